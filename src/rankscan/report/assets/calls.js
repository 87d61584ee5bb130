// The table of calls. Only one page of rows is in the document, so it is as quick with thousands as with ten.

const SUPPORT = ["junction", "strong", "weak", "mosaic", "filtered"];
const INHERITANCE = ["de_novo", "unknown", "maternal", "paternal", "both"];
const AFTER_ANY_TEXT = "\uffff";
const PAGE = 12;

const FIRST_COLUMNS = [
  {
    name: "Position",
    hint: "1-based, both ends included",
    key: (call) => call.order,
    text: (call) => call.place,
  },
  { name: "Size", number: true, key: (call) => call.size, text: (call) => bases(call.size) },
  { name: "Type", key: (call) => call.type, text: (call) => call.type, style: (call) => call.type },
  {
    name: "Copies",
    number: true,
    key: (call) => call.estimate,
    text: (call) => (call.support === "mosaic" ? call.estimate.toFixed(2) : `${call.copy_number}`),
  },
  {
    name: "p",
    hint: "Genome-wide p-value",
    number: true,
    key: (call) => call.p_value,
    text: (call) => pValue(call.p_value),
  },
  {
    name: "Support",
    hint: "Junction: two or more reads cross it. " +
      "Strong: without that, p \u2264 0.001 and a prominence of 5 or more. " +
      "Weak: other passing calls. Mosaic: a long change in only some cells.",
    key: (call) => SUPPORT.indexOf(call.support) + call.p_value / 2,
    text: (call) => (call.support === "filtered" ? call.filter : call.support),
    style: (call) => call.support,
  },
  {
    name: "RSI",
    hint: "Fraction of the call that RSI also marks",
    number: true,
    key: (call) => call.rsi,
    text: (call) => `${Math.round(100 * call.rsi)}%`,
  },
];
const GENES_COLUMN = {
  name: "Genes",
  key: (call) => call.genes[0] ?? AFTER_ANY_TEXT,
  text: (call) => call.genes.join(", "),
  style: () => "genes",
};
// By a field's name: where its column differs from what fieldColumn makes of any field.
const SPECIAL_FIELDS = {
  inheritance: {
    hint: "By the parents' own depth and junctions. De novo: both are clearly normal here.",
    key: (call) => INHERITANCE.indexOf(call.inheritance),
  },
};

// The column of an optional field. Calls with no value sort last.
function fieldColumn({ name, heading, meaning, isNumber, texts }, values) {
  const text = (call) => texts[call.order];
  const byNumber = (call) => values[call.order] ?? Infinity;
  const byText = (call) => text(call) || AFTER_ANY_TEXT;
  const key = isNumber ? byNumber : byText;
  return { name: heading, hint: meaning, number: isNumber, key, text, ...SPECIAL_FIELDS[name] };
}

function columnsOf(sample) {
  const optional = sample.fields.map((field) => fieldColumn(field, sample.columns[field.name]));
  const hasGenes = sample.calls.some((call) => call.genes.length);
  return [...FIRST_COLUMNS, ...optional, ...(hasGenes ? [GENES_COLUMN] : [])];
}

// From named columns to an object for each call.
function readCalls(columns) {
  const entries = Object.entries(columns);
  return columns.start.map((_, order) => {
    const call = Object.fromEntries(entries.map(([name, values]) => [name, values[order]]));
    const size = call.end - call.start;
    return { ...call, order, size, place: place(call.chrom, call.start, call.end) };
  });
}

// A contig's whole name, then a region or position on one, then any part of a name of a gene or contig.
function textFilter(typed, contigs) {
  const text = typed.trim().toLowerCase();
  const plain = (name) => name.toLowerCase().replace(/^chr/, "");
  const named = (name) => Object.keys(contigs).filter((key) => plain(contigs[key]) === plain(name)).map(Number);
  const whole = named(text);
  if (whole.length) return (call) => whole.includes(call.contig);
  const [, name, ...bounds] = text.match(/^(.+):\s*([\d,]+)(?:\s*-\s*([\d,]+)?)?$/) ?? [];
  const within = name ? named(name) : [];
  if (within.length) {
    const [first, last = first] = bounds.filter(Boolean).map((bound) => Number(bound.replaceAll(",", "")));
    return (call) => within.includes(call.contig) && call.start < last && call.end >= first;
  }
  return (call) => [contigs[call.contig], ...call.genes].some((name) => name.toLowerCase().includes(text));
}

class CallTable {
  constructor(section, sample, onChoice) {
    Object.assign(this, { section, sample, onChoice, calls: [...sample.calls] });
    this.columns = columnsOf(sample);
    const headings = this.columns.map(({ name, hint = "", number }) =>
      element("th", { scope: "col", title: hint, className: number ? "number" : "" }, element("button", {}, name)));
    section.querySelector("thead tr").append(...headings);
    sortOnClick(headings, (column, sign) => this.sort(this.columns[column].key, sign));
    this.start = () => headings[this.columns.findIndex(({ name }) => name === "Support")].click();
    this.control("text").oninput = () => this.filter();
    for (const name of ["kind", "size", "support"]) this.control(name).onchange = () => this.filter();
    this.control("back").onclick = () => this.show(this.first - PAGE);
    this.control("on").onclick = () => this.show(this.first + PAGE);
    section.querySelector("table").onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      if (this.shown[this.index + step]) this.show(this.index + step);
    };
  }

  control(name) { return this.section.querySelector(`[name=${name}]`); }

  sort(key, sign) {
    this.calls.sort((a, b) => sign * ((key(a) > key(b)) - (key(a) < key(b))) || a.p_value - b.p_value || b.size - a.size);
    this.filter();
  }

  filter() {
    const [text, kind, size, support] = ["text", "kind", "size", "support"].map((name) => this.control(name).value);
    const matches = textFilter(text, this.sample.contigs);
    this.shown = this.calls.filter((call) => (!kind || call.type === kind) && call.size >= Number(size) &&
      SUPPORT.indexOf(call.support) <= SUPPORT.indexOf(support) && matches(call));
    this.show(0);
  }

  // For a call chosen from outside the table, which the filters may be hiding.
  reveal(call) {
    if (!this.shown.includes(call)) {
      const cleared = { text: "", kind: "", size: "0", support: call.support === "filtered" ? "filtered" : "mosaic" };
      for (const name in cleared) this.control(name).value = cleared[name];
      this.filter();
    }
    this.show(this.shown.indexOf(call));
  }

  show(index) {
    const total = this.shown.length;
    const [first, last] = [index - (index % PAGE), Math.min(index - (index % PAGE) + PAGE, total)];
    Object.assign(this, { index, first });
    this.section.querySelector("tbody").replaceChildren(...this.shown.slice(first, last).map((call, i) => this.row(call, first + i)));
    const none = this.calls.length ? "No call matches these filters." : "No calls.";
    const status = total ? `${grouped(first + 1)} to ${grouped(last)} of ${counted(total, "call")}` : none;
    this.section.querySelector("[role=status]").textContent = status;
    this.control("back").disabled = first === 0;
    this.control("on").disabled = last === total;
    this.onChoice(this.shown[index]);
  }

  row(call, index) {
    const cells = this.columns.map(({ text, style, number }) =>
      element("td", { className: number ? "number" : style?.(call) ?? "" }, text(call)));
    const row = element("tr", { onclick: () => this.show(index) }, ...cells);
    row.setAttribute("aria-current", index === this.index);
    return row;
  }
}
