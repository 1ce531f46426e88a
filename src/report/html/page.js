"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

/** Scrolls the box around some elements until they are in view, and leaves the page where it is. */
function reveal(elements) {
  const box = elements[0]?.closest(".scroll, .state, .messages, ol");
  if (!box) return;
  const view = box.getBoundingClientRect();
  const [first, last] = [elements[0], elements.at(-1)].map((element) => element.getBoundingClientRect());
  // A row of headings stays at the top of its box, and hides what lies under it.
  const headings = box.querySelector(".processes, [role=presentation]")?.getBoundingClientRect().height ?? 0;
  if (first.top < view.top + headings || last.bottom > view.top + box.clientHeight) {
    box.scrollTop += first.top - view.top - Math.max(0, (box.clientHeight - (last.bottom - first.top)) / 2);
  }
  if (first.left < view.left || first.right > view.left + box.clientWidth) {
    box.scrollLeft += first.left - view.left - Math.max(0, (box.clientWidth - first.width) / 2);
  }
}

/** Gives a class to these elements of the panels, and takes it from all others. */
function highlight(name, elements) {
  for (const element of all(`aside .${name}`)) element.classList.remove(name);
  for (const element of elements) element.classList.add(name);
  return elements;
}

const inSource = (mark) => all(`[data-mark~="${mark}"]`);
const inGraph = (step) => all(`.shape[data-node="${step.dataset.node}"]`);

/** The stepper that the arrow keys move, and that the source and the graph follow. */
let active;

class Stepper {
  constructor(root) {
    this.root = root;
    this.list = root.querySelector("ol");
    this.steps = all("[role=option]", root);
    this.cells = all(".state td", root);
    this.firstValues = this.cells.map((cell) => cell.firstChild);
    root.querySelector(".controls").hidden = false;
    root.addEventListener("focusin", () => active === this || this.go(this.position));
    root.addEventListener("click", ({ target }) => {
      const step = target.closest("[role=option]");
      const row = target.closest(".event");
      if (step) this.go(this.steps.indexOf(step));
      else if (row) this.go(Number(row.dataset.steps));
      else if (target.dataset.move) this.go(this.target(target.dataset.move));
    });
    root.closest("details")?.addEventListener("toggle", () => {
      if (this.isOpen() && !active?.isOpen()) this.go(this.position);
    });
    this.select(0);
  }

  isOpen() {
    return !this.root.closest("details:not([open])");
  }

  /** Where a move leads. After the end of a lasso comes the first step of its loop. */
  target(move) {
    const last = this.steps.length - 1;
    const next = this.position < last ? this.position + 1 : Number(this.root.dataset.again ?? last);
    return { first: 0, back: Math.max(0, this.position - 1), next, last }[move];
  }

  go(position) {
    active = this;
    this.select(position);
    const step = this.steps[position];
    reveal([step]);
    for (const table of all(".state", this.root)) reveal(all(".changed", table));
    reveal(all(".event.now .act", this.root));
    const isLast = position === this.steps.length - 1;
    const culprit = highlight("culprit", isLast ? inSource(this.root.dataset.culprit) : []);
    const taken = highlight("taken", inSource(step.dataset.statement));
    reveal(taken.length > 0 ? taken : culprit);
    const way = this.steps.slice(0, position + 1);
    const edges = way.slice(1).map((to, i) => `[data-edge="${way[i].dataset.node} ${to.dataset.node}"]`);
    highlight("visited", [...way.flatMap(inGraph), ...edges.flatMap((edge) => all(edge))]);
    reveal(highlight("here", inGraph(step)));
  }

  /** Shows the state after a step. Each step holds the values that it changes. */
  select(position) {
    this.position = position;
    const values = this.firstValues.map((value) => ({ value }));
    this.steps.forEach((step, i) => {
      step.setAttribute("aria-selected", i === position);
      if (i > position) return;
      for (const value of step.querySelector("template").content.children) {
        values[value.dataset.variable] = { value, isNew: i === position };
      }
    });
    values.forEach(({ value, isNew }, i) => {
      this.cells[i].replaceChildren(value.cloneNode(true));
      this.cells[i].parentNode.classList.toggle("changed", Boolean(isNew));
    });
    for (const drawn of all("[data-steps]", this.root)) {
      drawn.classList.toggle("now", drawn.dataset.steps.split(" ").includes(String(position)));
    }
    this.list.setAttribute("aria-activedescendant", this.steps[position].id);
    for (const button of all("[data-move]", this.root)) {
      button.setAttribute("aria-disabled", this.target(button.dataset.move) === position);
    }
  }
}

const steppers = all(".stepper").map((root) => new Stepper(root));
steppers.find((stepper) => stepper.isOpen())?.go(0);
if (!active) reveal(all(".shape.start").slice(0, 1));

function enlarge(panel, isLarge) {
  panel.classList.toggle("large", isLarge);
  panel.querySelector(".enlarge").setAttribute("aria-pressed", isLarge);
  reveal(all(".here, .taken", panel));
}

// Left and right work anywhere but in a box that they scroll. The others would scroll the page.
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") all(".large").forEach((panel) => enlarge(panel, false));
  if (!active?.isOpen() || event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (event.target.matches(".scroll, .state, pre")) return;
  const inside = active.root.contains(event.target) && { ArrowUp: "back", ArrowDown: "next", Home: "first", End: "last" };
  const move = { ArrowLeft: "back", ArrowRight: "next", ...inside }[event.key];
  if (!move) return;
  event.preventDefault();
  active.go(active.target(move));
});

for (const link of all('a[href^="#"]')) {
  link.addEventListener("click", (event) => {
    const details = document.querySelector(link.hash);
    event.preventDefault();
    details.open = true;
    details.scrollIntoView({ block: "nearest" });
    (details.querySelector("ol") ?? details.querySelector("summary")).focus();
  });
}

for (const button of all(".enlarge")) {
  const panel = button.closest(".panel");
  button.hidden = false;
  button.addEventListener("click", () => enlarge(panel, !panel.classList.contains("large")));
}

const theme = document.getElementById("theme");
theme.hidden = false;
theme.addEventListener("click", () => {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
});
