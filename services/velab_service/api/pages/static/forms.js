// What every form shares: its work outlives a reload and a lost sign-in, and it is sent once.

// The work is kept for this entry of the tab's history alone, so a new visit starts afresh.
const workKey = () => `work ${history.state?.work}`;

function keepWork(form) {
  if (form.inert) return;
  if (!history.state?.work) history.replaceState({ work: newToken() }, "");
  const fields = [...new FormData(form)].filter(([, value]) => typeof value === "string");
  // If the storage is full, the work of other pages makes way.
  for (const makeWay of [() => {}, () => sessionStorage.clear()]) {
    try {
      makeWay();
      return sessionStorage.setItem(workKey(), JSON.stringify(fields));
    } catch {}
  }
}

function keptWork() {
  try {
    return JSON.parse(sessionStorage.getItem(workKey()));
  } catch {
    return null;
  }
}

function newToken() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

async function pageOf(reply) {
  return new DOMParser().parseFromString(await reply.text(), "text/html");
}

// Returns whether the key was accepted. Otherwise the form says why not.
async function signIn(form) {
  let problem = "The service is not answering.";
  try {
    const body = new FormData(form);
    const reply = await fetch(form.action, { method: "POST", body, redirect: "manual" });
    if (reply.type === "opaqueredirect") return true;
    const latest = await pageOf(reply);
    problem = latest.querySelector("main .error:not([hidden])").textContent;
  } catch {}
  Object.assign(form.querySelector(".error"), { textContent: problem, hidden: false });
  form.elements.key.setAttribute("aria-invalid", "true");
  return false;
}

// Asks for the key over the page, which stays as it is.
async function signInAgain() {
  const latest = await pageOf(await fetch("/sign-in"));
  const form = latest.getElementById("sign-in");
  if (!form) return;
  const dialog = document.body.appendChild(document.createElement("dialog"));
  const title = dialog.appendChild(document.createElement("h2"));
  title.textContent = dialog.ariaLabel = "You are signed out. Sign in to go on with your work.";
  dialog.append(form);
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve));
  dialog.remove();
  if (!dialog.returnValue) throw new Error("The user has not signed in.");
}

async function isSignedOut() {
  const reply = await fetch("/sign-in", { redirect: "manual" }).catch(() => null);
  return reply?.status === 401;
}

let sending = null;
addEventListener("submit", async (event) => {
  const { target: form, submitter } = event;
  const method = submitter?.getAttribute("formmethod") ?? form.getAttribute("method");
  if (event.defaultPrevented || method !== "post") return;
  if (form.getAttribute("action") === "/sign-out") return sessionStorage.clear();
  // A form that starts a run has the field "once", and work to lose.
  if (form.id !== "sign-in" && !form.elements.once) return;
  if (sending?.isChecked && sending.form === form) return void (sending.isChecked = false);
  event.preventDefault();
  if (form.id === "sign-in") {
    if (!(await signIn(form))) return;
    const dialog = form.closest("dialog");
    if (dialog) return dialog.close("signed in");
    // A reload keeps this entry of the history, and so the page finds its work again.
    const back = form.elements.back.value;
    return back === location.pathname + location.search && !("posted" in form.dataset)
      ? location.reload()
      : location.replace(back);
  }
  if (sending?.form === form) return;
  const own = (sending = { form });
  try {
    if (await isSignedOut()) await signInAgain();
    own.isChecked = true;
    form.requestSubmit(submitter?.isConnected ? submitter : null);
  } catch {}
  // The user may stop the page from loading, and then needs the button again.
  own.isChecked = false;
  setTimeout(() => sending === own && (sending = null), 1000);
});

// After Back, a form can start another run.
addEventListener("pageshow", () => {
  sending = null;
  for (const field of document.querySelectorAll("[name=once]")) field.value = newToken();
});

for (const form of document.querySelectorAll("form[data-keeps-work]")) {
  for (const [name, value] of keptWork() ?? []) {
    if (form.elements[name]?.matches("[type=text], textarea")) form.elements[name].value = value;
  }
  form.addEventListener("input", () => keepWork(form));
}
