// The paper's histograms, and the GC curve.

function drawHistograms(canvases, { edges, counts }) {
  const range = [edges[0], edges.at(-1)];
  const highest = Math.max(1, ...counts.flat());
  const multiples = range[1] - range[0] > 2.5 ? [1] : [1, 2, 5];
  let depths = [-1, 0, 1, 2, 3, 4, 5, 6].flatMap((power) => multiples.map((multiple) => multiple * 10 ** power));
  if (range[1] - range[0] < 1) depths = ticks(10 ** range[0], 10 ** range[1], 5);
  const marks = depths.map((depth) => [Math.log10(depth), grouped(depth)])
    .filter(([at]) => at >= range[0] - 1e-3 && at <= range[1] + 1e-3);
  [["Rank scan", "rank-scan"], ["RSI", "rsi"]].forEach(([name, paint], method) => {
    const chart = new Chart(canvases[method], range, [0, highest], { top: 24, left: 58 });
    chart.yAxis("Segments", 1);
    chart.paint("ink").text(name, (chart.left + chart.right) / 2, 8);
    counts[method].forEach((count, i) =>
      chart.paint(paint).box(chart.x(edges[i]) + 0.5, chart.x(edges[i + 1]) - 0.5, chart.y(count), chart.bottom));
    chart.xAxis("Mean read depth (log scale)", marks);
  });
}

function drawGcCurve(canvas, curve) {
  canvas.hidden = !(curve?.gc.length > 1);
  if (canvas.hidden) return;
  const percents = curve.gc.map((fraction) => 100 * fraction);
  const chart = new Chart(canvas, [percents[0], percents.at(-1)], [0, 1.1 * Math.max(1, ...curve.factor)], { top: 24 });
  const bins = new Map();
  percents.forEach((percent, i) => {
    const whole = Math.floor(percent + 0.01);
    bins.set(whole, (bins.get(whole) ?? 0) + curve.bins[i]);
  });
  const scale = chart.yRange[1] / 3 / Math.max(...bins.values());
  for (const [whole, count] of bins) {
    chart.paint("masked").box(chart.x(whole), chart.x(whole + 1), chart.y(scale * count), chart.bottom);
  }
  chart.yAxis("Relative depth");
  chart.paint("ink").text("GC curve; grey: how many bins", (chart.left + chart.right) / 2, 8);
  chart.paint("rank-scan").line(percents.map((percent, i) => [chart.x(percent), chart.y(curve.factor[i])]), 2);
  chart.xAxis("GC content (%)", ticks(...chart.xRange, 6).map((percent) => [percent, grouped(percent)]));
}
