"use strict";
const PAGE_ROWS = 60;
const collator = new Intl.Collator(undefined, { numeric: true });

function control(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function sortKey(text, wordy) {
  if (text === "") return null;
  if (wordy) return text;
  return text === "infinite" ? Infinity : parseFloat(text.replaceAll(",", ""));
}

function enhance(table) {
  const body = table.tBodies[0];
  const rows = Array.from(body.rows, (element) => {
    const cells = Array.from(element.cells, (cell) => cell.textContent.trim());
    return { element, cells, words: cells.join(" ").toLowerCase() };
  });
  const bar = Object.assign(document.createElement("div"), { className: "controls" });
  table.parentElement.before(bar);
  const search = control(bar, "input", { type: "search", placeholder: "Filter by any words", ariaLabel: "Filter rows" });
  const verdictColumn = table.dataset.verdicts;
  const verdict = verdictColumn && control(bar, "select", { ariaLabel: "Verdict" });
  if (verdict) {
    verdict.add(new Option("Any verdict", ""));
    new Set(rows.map((row) => row.cells[verdictColumn])).forEach((name) => verdict.add(new Option(name)));
    verdict.addEventListener("change", show);
    for (const row of rows) row.element.cells[verdictColumn].title = row.cells.at(-1);
  }
  const count = control(bar, "span", { role: "status" });
  const all = control(bar, "button", { type: "button", textContent: "Show all" });
  let limit = PAGE_ROWS;

  function show() {
    const words = search.value.toLowerCase().split(/\s+/);
    let found = 0;
    for (const row of rows) {
      const wanted = !verdict || !verdict.value || row.cells[verdictColumn] === verdict.value;
      const matches = wanted && words.every((word) => row.words.includes(word));
      row.element.hidden = !matches;
      // Rows past the limit are hidden on screen only, so that all of them print.
      row.element.classList.toggle("later", matches && ++found > limit);
    }
    count.textContent = `${Math.min(found, limit)} of ${found} rows`;
    all.hidden = found <= limit;
  }

  function sortBy(heading) {
    const direction = heading.ariaSort === "ascending" ? -1 : 1;
    const wordy = heading.classList.contains("text");
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = direction > 0 ? "ascending" : "descending";
    for (const row of rows) row.key = sortKey(row.cells[heading.cellIndex], wordy);
    rows.sort(({ key: a }, { key: b }) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return direction * (wordy ? collator.compare(a, b) : (a > b) - (a < b));
    });
    body.replaceChildren();
    body.append(...rows.map((row) => row.element));
    show();
  }

  for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sortBy(heading));
  search.addEventListener("input", show);
  all.addEventListener("click", () => {
    limit = Infinity;
    show();
  });
  show();
}

document.querySelectorAll("table.sortable").forEach(enhance);

// A link from the scoreboard leads into a part that may be folded away.
function reveal(fragment) {
  const target = document.getElementById(fragment.slice(1));
  const part = target && target.closest("details");
  if (!part) return;
  part.open = true;
  target.scrollIntoView();
  target.focus({ preventScroll: true });
}
for (const link of document.querySelectorAll(".scoreboard td a")) {
  link.addEventListener("click", () => reveal(link.hash));
}
reveal(location.hash);
