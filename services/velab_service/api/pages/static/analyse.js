// Posts the form as it changes, and brings the page up to date without moving the focus.
const guide = document.getElementById("analyse");
const unsent = new Set(); // The tables whose files must be read, or read again.
const pressed = [];
let changes = 0, posting = false, timer;

function morph(shown, fresh) {
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  const { value, checked } = fresh;
  // What the user has folded or unfolded stays so, unless it holds a fault.
  const stays = (name) => name === "open" && !fresh.querySelector("[aria-invalid]");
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
  morph(guide, fresh);
  document.getElementById("refresh").hidden = true;
  // So that going back, or reloading, finds the choices again.
  history.replaceState([...new FormData(guide)].filter(([, x]) => typeof x === "string"), "");
}

async function post(saved) {
  if (posting) return;
  posting = true;
  clearTimeout(timer);
  const body = new FormData(saved ? undefined : guide), buttons = [...pressed], asked = changes;
  for (const [name, value] of saved ?? buttons) body.append(name, value);
  for (const { name } of guide.querySelectorAll("[type=file]")) {
    if (!unsent.has(name.split(":")[0])) body.delete(name);
  }
  const alert = document.getElementById("offline");
  let fresh = null, problem = "The service is not answering. Your choices are kept on this page.";
  try {
    const reply = await fetch("/analyse", { method: "POST", body });
    if (reply.redirected) return location.assign(reply.url);
    const latest = new DOMParser().parseFromString(await reply.text(), "text/html");
    fresh = latest.getElementById("analyse");
    problem = latest.querySelector("main .error")?.textContent ?? problem;
    if (reply.status === 401) problem = "You are signed out. Sign in again in another tab.";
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
    return alert.scrollIntoView();
  }
  unsent.clear();
  show(fresh);
  const [name, , then] = buttons.at(-1) ?? [];
  if (name === "start") guide.querySelector("[aria-invalid]")?.focus();
  else if (then && document.activeElement === document.body) document.getElementById(then)?.focus();
}

function changed(delay) {
  changes += 1;
  guide.setAttribute("aria-busy", "true");
  clearTimeout(timer);
  timer = setTimeout(post, delay);
}

guide.addEventListener("input", ({ target }) => {
  const isOfFile = target.name.includes(":");
  if (isOfFile) unsent.add(target.name.split(":")[0]);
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
addEventListener("pageshow", () => history.state && post(history.state));
document.getElementById("refresh").hidden = true;
