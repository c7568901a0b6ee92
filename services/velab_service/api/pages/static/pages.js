// Keeps the parts marked data-live current while a run is active.
async function refresh() {
  if (!document.querySelector("[data-active]")) return;
  let reply = null;
  try {
    reply = await fetch(location.href);
    if (reply.status === 401 || reply.status === 404) return location.reload();
    const latest = new DOMParser().parseFromString(await reply.text(), "text/html");
    for (const shown of document.querySelectorAll("[data-live]")) {
      const fresh = latest.getElementById(shown.id);
      // Replacing only what changed leaves the keyboard's focus where it is.
      if (fresh && fresh.outerHTML !== shown.outerHTML) shown.replaceWith(fresh);
    }
  } catch {
    reply = null;
  }
  document.getElementById("offline").hidden = Boolean(reply?.ok);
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
