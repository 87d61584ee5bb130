// What the genome's plot and a call's plot both draw. A position plus `shift` is its value on the chart's x axis.

const LANE = 14;
const LANES = 2 * LANE + 6;
const TRACK_MARGINS = { left: 66, bottom: LANES + 38 };

// The reverse of _pack in _genome_page.py.
function unpack([contig, start, end, width, packed]) {
  const bytes = atob(packed);
  const windows = Array.from({ length: bytes.length / 4 }, (_, i) => {
    const [low, high, normal, mask] = [0, 1, 2, 3].map((at) => bytes.charCodeAt(4 * i + at));
    const hundredths = low + 256 * high;
    const estimate = hundredths === 0xffff ? null : hundredths / 100;
    return { start: start + i * width, end: Math.min(start + (i + 1) * width, end), estimate, normal, mask };
  });
  return { contig, start, end, width, windows };
}

// Neighbouring windows with the same value of `key`, joined; those where it is 0 are left out.
function runsOf(windows, key) {
  const runs = [];
  for (const { start, end, [key]: value } of windows) {
    const last = runs.at(-1);
    if (last?.end === start && last.value === value) last.end = end;
    else if (value) runs.push({ start, end, value });
  }
  return runs;
}

const overlapping = (items, { contig, start, end }) =>
  items.filter((item) => item.contig === contig && item.start < end && item.end > start);

function drawBackground(chart, windows, shift) {
  for (const { start, end } of runsOf(windows, "mask")) {
    chart.paint("masked").box(chart.x(start + shift), chart.x(end + shift), chart.top, chart.bottom);
  }
}

function drawWindows(chart, windows, shift, radius, opacity) {
  chart.paint("points", opacity);
  for (const { start, end, estimate } of windows) {
    if (estimate === null) continue;
    const [x, y] = [chart.x((start + end) / 2 + shift), chart.y(estimate)];
    if (estimate > chart.yRange[1]) chart.line([[x - 2.5, y + 4], [x, y], [x + 2.5, y + 4]]);
    else chart.dot(x, y, radius);
  }
  for (const { start, end, value } of runsOf(windows, "normal")) {
    chart.paint("ink", 0.7).line([[chart.x(start + shift), chart.y(value)], [chart.x(end + shift), chart.y(value)]]);
  }
}

// In a crowd, calls narrower than a pixel are drawn faintly, so that the long ones stand out.
function drawLevel(chart, call, shift, crowded = false) {
  const [left, right, y] = [chart.x(call.start + shift), chart.x(call.end + shift), chart.y(call.estimate)];
  const faint = crowded && right - left < 0.5;
  const size = faint ? 2 : 4;
  chart.paint(call.type, faint || call.support === "filtered" ? 0.35 : 1).box(left, right, y - size / 2, y + size / 2, size);
}

// A gain fills the upper half of a lane and a loss the lower, so that colour is not needed to tell them apart.
function drawLane(chart, lane, segments, shift, region) {
  for (const { start, end, type } of segments) {
    const top = chart.bottom + 5 + lane * LANE + (type === "DEL" ? 5 : 0);
    const [left, right] = [Math.max(start, region.start), Math.min(end, region.end)].map((at) => chart.x(at + shift));
    chart.paint(type).box(left, right, top, top + 5, 1.5);
  }
}

function labelLanes(chart) {
  ["Rank scan", "RSI"].forEach((name, lane) => {
    const y = chart.bottom + 10 + lane * LANE;
    chart.paint("line").line([[chart.left, y], [chart.right, y]]);
    chart.paint("soft").text(name, chart.left - 6, y, "right");
  });
}

function positionAxis(chart, name, shift) {
  const [start, end] = chart.xRange.map((value) => value - shift);
  const [size, unit] = end >= 1e6 ? [1e6, "Mb"] : [1e3, "kb"];
  const marks = ticks(start, end, (chart.right - chart.left) / 75, 1).map((at) => [at + shift, grouped(at / size)]);
  chart.xAxis(`Position on ${name} (${unit})`, marks, LANES);
}

// Under a plot of depth, and over the same positions. There is no canvas for a sample without SNVs.
function drawAlleles(depthCanvas, xRange, sites) {
  const canvas = depthCanvas.parentNode.querySelector(".alleles");
  if (!canvas) return;
  const chart = new Chart(canvas, xRange, [0, 1], { left: TRACK_MARGINS.left, bottom: 8 });
  chart.yAxis("BAF", 0.5);
  const few = sites.length < 1000;
  chart.paint("points", few ? 0.8 : 0.3);
  for (const [at, fraction] of sites) if (at >= xRange[0] && at <= xRange[1]) chart.dot(chart.x(at), chart.y(fraction), few ? 1.8 : 1);
}
