// Hides a calculator's answer while the entries differ from those that it was computed from.
const entries = document.getElementById("entries");
const isChanged = (input) =>
  input.type === "radio" ? input.checked !== input.defaultChecked : input.value !== input.defaultValue;

function hideOldAnswer() {
  const changed = [...entries.querySelectorAll("input")].some(isChanged);
  for (const part of document.querySelectorAll("[data-answer]")) part.hidden = changed;
  document.getElementById("changed").hidden = !changed;
}

if (document.getElementById("answer")) {
  entries.addEventListener("input", hideOldAnswer);
  addEventListener("pageshow", hideOldAnswer);
}
