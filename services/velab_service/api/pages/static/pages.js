// Fetches a page, and takes from it the parts marked data-live. Returns whether that worked.
async function showLatest(url) {
  let reply = null;
  try {
    reply = await fetch(url);
    if (reply.status === 401 || reply.status === 404) location.reload();
    const latest = await pageOf(reply);
    for (const shown of document.querySelectorAll("[data-live]")) {
      const fresh = latest.getElementById(shown.id);
      // Replacing only what changed leaves the keyboard's focus where it is.
      if (fresh && fresh.outerHTML !== shown.outerHTML) shown.replaceWith(fresh);
    }
  } catch {
    reply = null;
  }
  // A form with faults comes with the status 422, and is an answer too.
  const answered = Boolean(reply?.ok) || reply?.status === 422;
  document.getElementById("offline").hidden = answered;
  return answered;
}

// Keeps the page current while a run is active.
async function refresh() {
  if (!document.querySelector("[data-active]")) return;
  await showLatest(location.href);
  setTimeout(refresh, document.hidden ? 5000 : 700);
}
setTimeout(refresh, 300);

// Selects the line of the spec that an error is about.
const spec = document.getElementById("spec");
if (spec?.dataset.line) {
  const lines = spec.value.split("\n").slice(0, Number(spec.dataset.line));
  const end = lines.join("\n").length;
  spec.setSelectionRange(end - lines.at(-1).length, end);
}
