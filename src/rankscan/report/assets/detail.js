// One call: the depth around it, with breakpoints, mask and junctions.

const MOST_GENES_NAMED = 30;

const changeInWords = (call) => `${bases(call.size)} ${call.type === "DEL" ? "loss" : "gain"}`;

function showCall(section, sample, call) {
  const [heading, canvas, caption, facts] = ["h2", "canvas", ".caption", ".facts"].map((s) => section.querySelector(s));
  canvas.hidden = caption.hidden = facts.hidden = !call;
  if (!call) {
    heading.replaceChildren("No call to show");
    return;
  }
  const around = unpack(call.around);
  const kind = element("span", { className: call.type }, changeInWords(call));
  heading.replaceChildren(kind, ` at ${call.place}`);
  drawCall(canvas, sample, call, around);
  drawAlleles(canvas, [around.start, around.end], call.sites);
  const masks = [...new Set(runsOf(around.windows, "mask").map(({ value }) => sample.masks[value]))];
  caption.textContent = [
    `A dot is ${bases(around.width)}. Dashes are breakpoints${sample.refinesBreakpoints ? ", with their 95% ranges shaded" : ""}.`,
    junctionsInWords(call.junctions.length, sample.mostJunctions),
    masks.length ? `Grey is masked: ${masks.join(", ")}.` : "",
  ].join(" ");
  facts.replaceChildren(...factsOf(sample, call).map(([name, text]) =>
    element("tr", {}, element("th", { scope: "row" }, name), element("td", {}, text))));
}

function junctionsInWords(count, most) {
  if (count === most) return `Arcs are the ${most} junctions with the most reads.`;
  return count ? "Arcs are junctions." : "";
}

function genesInWords(sample, call) {
  const named = call.genes.slice(0, MOST_GENES_NAMED).join(", ");
  const more = call.genes.length - MOST_GENES_NAMED;
  const ending = call.filter === "PASS" ? "cnv.bed" : "cnv.vcf.gz";
  return more > 0 ? `${named} and ${grouped(more)} more in ${sample.folder}.${ending}` : named;
}

// The passing call that holds this one. If the page had no room for it, its ID in the VCF.
function holderInWords(sample, call) {
  const holder = sample.calls.find(({ id }) => id === call.within);
  return holder ? `the ${changeInWords(holder)} at ${holder.place}` : call.within;
}

function factsOf(sample, call) {
  const reads = [[call.splits, "split read"], [call.pairs, "discordant pair"], [call.clips, "clipped read"]];
  const evidence = reads.filter(([number]) => number).map((found) => counted(...found)).join(", ");
  const range = (low, high, at) => (low === high ? "" : ` (\u2212${bases(at - low)}, +${bases(high - at)})`);
  return [
    ["Filtered", call.support === "filtered" && `${sample.filters[call.filter]} (${call.filter})`],
    ["Copies", call.support === "mosaic"
      ? `${call.estimate.toFixed(2)}, normally ${call.normal_copies}: a mosaic in about ${Math.round(100 * Math.abs(call.estimate - call.normal_copies))}% of cells`
      : `${call.copy_number}, normally ${call.normal_copies} (estimate ${call.estimate.toFixed(2)}, quality ${call.quality})`],
    ["Start", grouped(call.start + 1) + range(call.start_low, call.start_high, call.start)],
    ["End", grouped(call.end) + range(call.end_low, call.end_high, call.end)],
    ["Reads", sample.refinesBreakpoints && (evidence || (sample.hasReads ? "no junction was seen" : "not in a depth table"))],
    ["Prominence", call.prominence != null && `${call.prominence.toFixed(1)} times the variation of depth here`],
    ["Alleles", sample.alleles && (call.alleles ? `${call.alleles} it` : "cannot tell")],
    ["Within", call.within && holderInWords(sample, call)],
    ["Genes", genesInWords(sample, call)],
  ].filter(([, text]) => text);
}

function drawCall(canvas, sample, call, around) {
  const estimates = around.windows.map((window) => window.estimate ?? 0).sort((a, b) => a - b);
  const highest = Math.max(call.normal_copies + 1.5, 1.25 * call.estimate, 1.1 * estimates[Math.floor(0.97 * estimates.length)]);
  const margins = { ...TRACK_MARGINS, top: call.junctions.length ? 38 : 8 };
  const chart = new Chart(canvas, [around.start, around.end], [-0.04 * highest, highest], margins);
  drawBackground(chart, around.windows, 0);
  chart.yAxis("Copy number", 1);
  const breakpoints = [[call.start, call.start_low, call.start_high], [call.end, call.end_low, call.end_high]];
  for (const [position, low, high] of breakpoints) {
    chart.paint(call.type, 0.15).box(chart.x(low), chart.x(high), chart.top, chart.bottom);
    chart.paint(call.type).line([[chart.x(position), chart.top], [chart.x(position), chart.bottom]], 1, [4, 3]);
  }
  drawWindows(chart, around.windows, 0, 2.2, 0.8);
  const passing = overlapping(sample.calls, around).filter((other) => other.support !== "filtered");
  for (const other of new Set([...passing, call])) drawLevel(chart, other, 0);
  labelLanes(chart);
  drawLane(chart, 0, passing, 0, around);
  drawLane(chart, 1, overlapping(sample.rsi, around), 0, around);
  drawJunctions(chart, call.junctions);
  positionAxis(chart, sample.contigs[call.contig], 0);
}

// The best supported comes first, and is the one that is labelled.
function drawJunctions(chart, junctions) {
  junctions.forEach(([start, end, isGain, splits, pairs], rank) => {
    const [middle, radius] = [(chart.x(start) + chart.x(end)) / 2, (chart.x(end) - chart.x(start)) / 2];
    chart.paint(isGain ? "DUP" : "DEL", splits + pairs > 1 ? 1 : 0.4);
    chart.pen.lineWidth = Math.min(1 + Math.log10(splits + pairs), 3);
    chart.pen.beginPath();
    chart.pen.ellipse(middle, chart.top, radius, rank ? 12 : 20, 0, Math.PI, 0);
    chart.pen.stroke();
    if (!rank) chart.paint("ink").text(`${splits} split, ${counted(pairs, "pair")}`, middle, 8);
  });
}
