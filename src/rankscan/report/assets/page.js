// Starts the sortable tables, and shows one sample at a time.

function startSample(article) {
  const sample = JSON.parse(article.querySelector("script").textContent);
  sample.columns = sample.calls;
  sample.calls = readCalls({ ...sample.columns, ...sample.views });
  sample.rsi = sample.rsi.map(([contig, start, end, type]) => ({ contig, start, end, type }));
  const genome = new GenomePlot(article.querySelector(".genome"), sample, (call) => table.reveal(call));
  const show = (call) => {
    genome.mark(call);
    showCall(article.querySelector(".detail"), sample, call);
  };
  const table = new CallTable(article.querySelector(".calls"), sample, show);
  table.start();
  return {
    redraw() {
      genome.draw();
      show(genome.chosen);
      drawHistograms(article.querySelectorAll(".comparison canvas"), sample.histograms);
      drawGcCurve(article.querySelector(".callable canvas"), sample.gc);
    },
    goTo(text) {
      const call = table.calls.find(textFilter(text, sample.contigs));
      if (call) table.reveal(call);
    },
  };
}

function startSortable(section) {
  const body = section.querySelector("tbody");
  const rows = [...body.rows];
  const byText = new Intl.Collator("en", { numeric: true }).compare;
  sortOnClick([...section.querySelectorAll("thead th")], (column, sign) => {
    const number = (row) => Number(row.cells[column].dataset.number ?? Infinity);
    const text = (row) => row.cells[column].textContent;
    body.append(...rows.sort((a, b) => sign * (number(a) - number(b) || byText(text(a), text(b)))));
  });
  section.querySelector("input").oninput = ({ target }) => {
    const typed = target.value.trim().toLowerCase();
    for (const row of rows) row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(typed));
  };
}

const articles = [...document.querySelectorAll("article")];
const started = new Map();

// The address may end in #SAMPLE, or in #SAMPLE/REGION to open at a call.
function showSample() {
  const [wanted, ...region] = decodeURIComponent(location.hash.slice(1)).split("/");
  const shown = articles.find((article) => article.dataset.folder === wanted) ?? articles[0];
  if (!shown) return;
  for (const article of articles) article.hidden = article !== shown;
  for (const link of document.querySelectorAll(".overview a")) {
    link.closest("tr").setAttribute("aria-current", decodeURIComponent(link.hash.slice(1)) === shown.dataset.folder);
  }
  if (!shown.querySelector("script")) return; // its plots are drawn already
  if (!started.has(shown)) started.set(shown, startSample(shown));
  started.get(shown).redraw();
  if (region.length) started.get(shown).goTo(region.join("/"));
}

document.querySelectorAll(".sortable").forEach(startSortable);
addEventListener("hashchange", showSample);
addEventListener("resize", () => started.get(articles.find((article) => !article.hidden))?.redraw());
showSample();
