// The page reads without this script, which only lets tables fold and sort, and shows a chart's values at once.
"use strict";

const depthOf = (row) => Number(row.dataset.depth || 0);

// Each row with the rows that are nested under it.
function treeOf(rows) {
  const root = { children: [] };
  const path = [root];
  for (const row of rows) {
    const node = { row, children: [], isOpen: false };
    path.length = depthOf(row) + 1;
    path[path.length - 1].children.push(node);
    path.push(node);
  }
  return root;
}

function layOut(body, parent, isShown) {
  for (const node of parent.children) {
    node.row.hidden = !isShown;
    body.append(node.row);
    layOut(body, node, isShown && node.isOpen);
  }
}

function buttonIn(cell) {
  const button = document.createElement("button");
  button.append(...cell.childNodes);
  cell.append(button);
  return button;
}

function sortKey(cell) {
  const words = cell.textContent;
  return cell.classList.contains("n") && words ? Number(words.replaceAll(",", "")) : words;
}

function sortTree(parent, column, direction) {
  parent.children.sort((first, second) => {
    const [one, other] = [first, second].map((node) => sortKey(node.row.cells[column]));
    if (one === "" || other === "") return (one === "") - (other === "");
    const areNumbers = typeof one === "number" && typeof other === "number";
    return direction * (areNumbers ? one - other : String(one).localeCompare(other, "en", { numeric: true }));
  });
  parent.children.forEach((node) => sortTree(node, column, direction));
}

function addFolding(parent, redraw) {
  for (const node of parent.children.filter((child) => child.children.length)) {
    const button = buttonIn(node.row.cells[0]);
    button.setAttribute("aria-expanded", false);
    node.row.cells[0].addEventListener("click", () => {
      node.isOpen = !node.isOpen;
      button.setAttribute("aria-expanded", node.isOpen);
      redraw();
      button.focus();
    });
    addFolding(node, redraw);
  }
}

for (const table of document.querySelectorAll("table:not(.heat)")) {
  const body = table.tBodies[0];
  const tree = treeOf([...body.rows]);
  const redraw = () => layOut(body, tree, true);
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    buttonIn(heading);
    heading.addEventListener("click", () => {
      const isAscending = heading.getAttribute("aria-sort") !== "ascending";
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", isAscending ? "ascending" : "descending");
      sortTree(tree, column, isAscending ? 1 : -1);
      redraw();
    });
  });
  addFolding(tree, redraw);
  redraw();
}

const reading = document.createElement("div");
reading.id = "reading";
reading.hidden = true;
document.body.append(reading);

function showReading(event) {
  const title = event.target.closest("svg") && event.target.querySelector(":scope > title");
  reading.hidden = !title;
  if (title) {
    reading.textContent = title.textContent;
    reading.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - reading.offsetWidth - 20))}px`;
    reading.style.top = `${event.clientY - reading.offsetHeight - 12}px`;
  }
}

document.addEventListener("pointermove", showReading);
document.addEventListener("pointerdown", showReading);
