// Ties each slider to its box, and the plot and the address to the boxes.
const form = document.getElementById("entries");
const rows = [...form.querySelectorAll(".slider")];
const boxOf = (row) => row.querySelector("[type=text]");
const SCALES = {
  percent: { text: (position) => `${position}%`, position: (value) => value },
  linear: { text: String, position: (value) => value },
  log: { text: (position) => String(Number((2 ** position).toPrecision(3))), position: Math.log2 },
};

function address() {
  const changed = rows.filter((row) => boxOf(row).value !== row.dataset.default).map(boxOf);
  const fields = [form.elements.model, ...changed];
  return `/explore?${new URLSearchParams(fields.map((field) => [field.name, field.value]))}`;
}

let shown = address();
function dimOldNumbers() {
  document.querySelector("main").classList.toggle("behind", shown !== address());
}

async function catchUp() {
  const notice = document.getElementById("behind");
  while (shown !== address() || !notice.hidden) {
    const wanted = address();
    const answered = await showLatest(wanted);
    notice.hidden = answered;
    if (answered) shown = wanted;
    else await new Promise((resume) => setTimeout(resume, 1000));
    dimOldNumbers();
  }
  for (const row of rows) boxOf(row).ariaInvalid = String(!row.querySelector(".error").hidden);
}

// One request at a time, so that a late reply never covers a newer one.
let caughtUp = Promise.resolve();
let remembering;
function remember() {
  clearTimeout(remembering);
  history.replaceState(null, "", address());
}
form.addEventListener("submit", remember);

function follow() {
  caughtUp = caughtUp.then(catchUp);
  // Browsers limit how often the address may change.
  clearTimeout(remembering);
  remembering = setTimeout(remember, 150);
}

// Enter presses the form's first button, even a hidden one. Without it, Enter would press Keep.
const draw = document.getElementById("draw");
draw.hidden = true;
draw.addEventListener("click", (event) => {
  event.preventDefault();
  follow();
});
form.addEventListener("input", dimOldNumbers);

for (const row of rows) {
  const [box, slider] = row.querySelectorAll("input");
  const scale = SCALES[row.dataset.scale];
  const place = () => {
    const value = parseFloat(box.value.replace(",", "."));
    slider.value = Math.max(slider.min, scale.position(value) || 0);
    slider.ariaValueText = box.value || "none";
  };
  slider.addEventListener("input", () => {
    slider.ariaValueText = box.value = scale.text(slider.valueAsNumber);
    follow();
  });
  box.addEventListener("change", () => {
    place();
    follow();
  });
  place();
  slider.hidden = false;
}
