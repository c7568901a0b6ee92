// Posts the form as it changes, and brings the page up to date without moving the focus.
const guide = document.getElementById("analyse");
const pressed = [];
let changes = 0, posting = false, hasStarted = false, timer;

function morph(shown, fresh) {
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  const { value, checked } = fresh;
  // What the user has folded or unfolded stays so, unless it holds a fault.
  const stays = (name) => name === "open" && !fresh.querySelector("[aria-invalid]") && !guide.inert;
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const text = fresh.getAttribute(name);
    if (stays(name) || text === shown.getAttribute(name)) continue;
    if (text === null) shown.removeAttribute(name);
    else shown.setAttribute(name, text);
  }
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, i) => {
    const rest = [...shown.childNodes].slice(i, node.id ? undefined : i + 1);
    const at = rest.findIndex((own) => own.nodeName === node.nodeName && own.id === node.id);
    if (at < 0) return shown.insertBefore(node, rest[0] ?? null);
    for (const gone of rest.slice(0, at)) gone.remove();
    morph(rest[at], node);
  });
  while (shown.childNodes.length > wanted.length) shown.lastChild.remove();
  if (shown.matches("input:not([type=file]), select, textarea")) {
    if (shown.value !== value) shown.value = value;
    if (checked !== undefined) shown.checked = checked;
  }
}

function show(fresh) {
  fresh.inert = guide.inert;
  morph(guide, fresh);
  document.getElementById("refresh").hidden = true;
  // The service has the files now, and can read them again.
  for (const input of guide.querySelectorAll("[type=file]")) input.value = "";
  guide.inert = false;
  keepWork(guide);
}

async function post() {
  if (posting || hasStarted) return;
  posting = true;
  clearTimeout(timer);
  const body = new FormData(guide.inert ? undefined : guide), buttons = [...pressed], asked = changes;
  for (const [name, value] of guide.inert ? keptWork() : buttons) body.append(name, value);
  const alert = document.getElementById("offline");
  let fresh = null, problem = "The service is not answering. Your choices are kept on this page.";
  try {
    const reply = await fetch("/analyse", { method: "POST", body });
    if (reply.redirected) return leaveFor(reply.url);
    if (reply.status === 401) {
      await signInAgain();
      changes += 1;
    }
    const latest = await pageOf(reply);
    fresh = latest.getElementById("analyse");
    problem = latest.querySelector("main .error")?.textContent ?? problem;
  } catch {
    fresh = null;
  } finally {
    posting = false;
    if (changes === asked) pressed.length = 0;
  }
  // A reply to choices that have changed since would undo the change.
  if (changes !== asked) return post();
  guide.removeAttribute("aria-busy");
  alert.hidden = Boolean(fresh);
  if (!fresh) {
    alert.textContent = problem;
    document.getElementById("refresh").hidden = false;
    if (guide.inert) timer = setTimeout(post, 3000);
    return alert.scrollIntoView();
  }
  show(fresh);
  const [name, , then] = buttons.at(-1) ?? [];
  if (name === "start") guide.querySelector("[aria-invalid]")?.focus();
  else if (then && document.activeElement === document.body) document.getElementById(then)?.focus();
}

function leaveFor(url) {
  hasStarted = true;
  location.assign(url);
}

function changed(delay) {
  keepWork(guide);
  changes += 1;
  guide.setAttribute("aria-busy", "true");
  clearTimeout(timer);
  timer = setTimeout(post, delay);
}

guide.addEventListener("input", ({ target }) => {
  const isOfFile = target.name.includes(":");
  changed(target.matches("[type=text], [type=date], textarea") ? (isOfFile ? 900 : 400) : 0);
});
guide.addEventListener("submit", (event) => {
  event.preventDefault();
  const button = event.submitter;
  // A second press while the run is starting would start another.
  if (button?.name === "start" && pressed.some(([name]) => name === "start")) return;
  if (button?.name) pressed.push([button.name, button.value, button.dataset.then]);
  const unwanted = button?.closest(".control.file")?.querySelector("input");
  if (unwanted) unwanted.value = "";
  changed(0);
});
guide.addEventListener("click", (event) => {
  if (!event.target.matches("a[href^='#']")) return;
  event.preventDefault();
  const control = document.getElementById(event.target.getAttribute("href").slice(1));
  control.closest("details")?.setAttribute("open", "");
  control.focus();
});
addEventListener("pageshow", ({ persisted }) => {
  hasStarted = false;
  if (persisted) changed(0);
});
// After a reload or Back, nothing can be changed until the form is as the user left it.
if (keptWork()) {
  guide.inert = true;
  guide.setAttribute("aria-busy", "true");
  post();
}
document.getElementById("refresh").hidden = true;
