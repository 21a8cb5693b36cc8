const viewer = document.getElementById("viewer");
const { mode, blend, toggle, before, slice } = document.getElementById("controls").elements;

function show() {
  viewer.dataset.mode = mode.value;
  viewer.dataset.before = before ? before.value : "given";
  viewer.style.setProperty("--blend", blend.value / 100);
  for (const each of viewer.querySelectorAll(".slice")) {
    each.classList.toggle("shown", !slice || each.dataset.index === slice.value);
  }
}

blend.addEventListener("input", () => { mode.value = "blend"; });
toggle.addEventListener("click", () => {
  mode.value = "blend";
  blend.value = blend.value < 50 ? 100 : 0;
  show();
});
viewer.addEventListener("input", show);
show();
