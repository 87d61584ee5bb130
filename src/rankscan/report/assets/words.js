// Numbers as people read them, and elements whose text stays text.

const grouped = new Intl.NumberFormat("en-US", { maximumFractionDigits: 6 }).format;
const counted = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
const pValue = (p) => (p < 1e-99 ? "<1e-99" : p < 0.001 ? p.toExponential(0) : `${+p.toPrecision(2)}`);

function bases(count) {
  const [size, unit] = [[1e9, "Gb"], [1e6, "Mb"], [1e3, "kb"]].find(([size]) => count >= 0.9995 * size) ?? [1, "bp"];
  return `${Number((count / size).toPrecision(3))} ${unit}`;
}

// Shown 1-based, as genome browsers and `rankscan plot` take it.
const place = (name, start, end) => `${name}:${grouped(start + 1)}-${grouped(end)}`;

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

// Calls sort(column, sign) when a heading is clicked. A second click turns the order round.
function sortOnClick(headings, sort) {
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const descending = heading.getAttribute("aria-sort") === "ascending";
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    sort(column, descending ? -1 : 1);
  }));
}
