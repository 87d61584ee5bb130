// The genome-wide plot: callable contigs or slices, end to end.

class GenomePlot {
  constructor(section, sample, choose) {
    Object.assign(this, { sample, choose, canvas: section.querySelector("canvas"), menu: section.querySelector("select") });
    this.length = 0;
    this.regions = sample.genome.map(unpack);
    for (const [i, region] of this.regions.entries()) {
      region.shortName = sample.labels[i];
      const name = sample.contigs[region.contig];
      region.label = sample.sliced ? place(name, region.start, region.end) : name;
      region.shift = this.length - region.start;
      region.range = [this.length, (this.length += region.end - region.start)];
      region.calls = overlapping(sample.calls, region).filter((call) => call.support !== "filtered");
      region.rsi = overlapping(sample.rsi, region);
    }
    this.range = [0, this.length];
    this.menu.append(new Option("Everything callable"), ...this.regions.map((region) => new Option(region.label)));
    this.menu.onchange = () => this.zoom(this.regions[this.menu.selectedIndex - 1]?.range ?? [0, this.length]);
    this.listenToPointer();
    const notDrawn = ` The ${grouped(sample.leftOut)} shortest contigs or slices are not drawn; ` +
      `${sample.folder}.cn.bedgraph.gz has all.`;
    const leftOut = sample.leftOut ? notDrawn : "";
    section.querySelector(".caption").textContent = `A dot is ${bases(this.regions[0].width)}; the thin line is the ` +
      `normal copy number; values off the scale sit at the top. Click a call to see it, drag to zoom, double-click to zoom out.${leftOut}`;
  }

  listenToPointer() {
    let from = null;
    this.canvas.onpointerdown = (event) => {
      from = event.offsetX;
      this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointermove = (event) => {
      if (from === null) return;
      this.refresh();
      const [left, right] = [from, event.offsetX].sort((a, b) => a - b);
      this.chart.paint("ink", 0.12).box(left, right, this.chart.top, this.chart.bottom);
    };
    this.canvas.onpointerup = (event) => {
      if (from === null) return;
      const [low, high] = [from, event.offsetX].sort((a, b) => a - b).map((x) => this.chart.valueAt(x));
      const dragged = Math.abs(event.offsetX - from) > 5;
      from = null;
      if (dragged && high - low >= this.regions[0].width) this.zoom([low, high]);
      else this.chooseAt(event.offsetX, event.offsetY);
    };
    this.canvas.onpointercancel = () => { from = null; };
    this.canvas.ondblclick = () => this.zoom([0, this.length]);
  }

  zoom(range) {
    this.range = range;
    const whole = range[1] - range[0] === this.length;
    this.menu.selectedIndex = whole ? 0 : this.regions.findIndex((region) => region.range.join() === range.join()) + 1 || -1;
    this.draw();
  }

  chooseAt(x, y) {
    let [nearest, least] = [null, Infinity];
    for (const { calls, shift } of this.regions) {
      for (const call of calls) {
        const across = Math.max(this.chart.x(call.start + shift) - x, x - this.chart.x(call.end + shift), 0);
        const distance = across + Math.abs(this.chart.y(call.estimate) - y) / 10;
        if (across <= 8 && distance < least) [nearest, least] = [call, distance];
      }
    }
    if (nearest) this.choose(nearest);
    else this.refresh();
  }

  mark(call) {
    this.chosen = call;
    if (this.picture) this.refresh();
  }

  draw() {
    const [low, high] = this.range;
    const chart = (this.chart = new Chart(this.canvas, this.range, [-0.2, 2 * this.sample.ploidy + 2], TRACK_MARGINS));
    const shown = this.regions.filter(({ range }) => range[0] < high && range[1] > low).map((region) => {
      const inView = (item) => item.start + region.shift < high && item.end + region.shift > low;
      return { ...region, ...Object.fromEntries(["windows", "calls", "rsi"].map((key) => [key, region[key].filter(inView)])) };
    });
    const crowding = (high - low) / this.regions[0].width / (chart.right - chart.left);
    for (const { windows, shift } of shown) drawBackground(chart, windows, shift);
    chart.yAxis("Copy number", 1);
    labelLanes(chart);
    for (const region of shown) {
      drawWindows(chart, region.windows, region.shift, crowding > 3 ? 1 : 1.7, crowding > 8 ? 0.25 : 0.55);
      drawLane(chart, 0, region.calls, region.shift, region);
      drawLane(chart, 1, region.rsi, region.shift, region);
    }
    const crowded = shown.flatMap(({ calls }) => calls).length > 500;
    for (const { calls, shift } of shown) for (const call of calls) drawLevel(chart, call, shift, crowded);
    if (shown.length === 1) positionAxis(chart, this.sample.contigs[shown[0].contig], shown[0].shift);
    else this.contigAxis(shown);
    const sites = this.regions.flatMap(({ shift }, i) => (this.sample.alleles?.[i] ?? []).map(([at, frequency]) => [at + shift, frequency]));
    drawAlleles(this.canvas, this.range, sites);
    this.picture = chart.pen.getImageData(0, 0, this.canvas.width, this.canvas.height);
    this.refresh();
  }

  // Thousands of dots are too slow to draw at every click, so marks go over a copy of the finished plot.
  refresh() {
    const { chart, chosen } = this;
    chart.pen.putImageData(this.picture, 0, 0);
    const region = this.regions.find(({ calls }) => calls.includes(chosen));
    if (!region || chosen.end + region.shift < this.range[0] || chosen.start + region.shift > this.range[1]) return;
    const [left, right] = [chosen.start, chosen.end].map((at) => chart.x(at + region.shift));
    chart.paint("ink").pen.lineWidth = 1.5;
    chart.pen.strokeRect(left - 6, chart.y(chosen.estimate) - 6, right - left + 12, 12);
  }

  contigAxis(shown) {
    const { chart } = this;
    const what = this.sample.sliced ? "Slices" : "Contigs";
    chart.xAxis(`${what}, end to end (${bases(this.range[1] - this.range[0])})`, [], LANES);
    for (const { range, label, contig, shortName } of shown) {
      const [left, right] = range.map((value) => chart.x(value));
      const name = this.sample.contigs[contig];
      const fitting = [...(shown.length < 12 ? [label, name] : []), shortName].find((text) => chart.fits(text, right - left - 1));
      if (right - left > 3) chart.paint("soft", 0.4).line([[right, chart.top], [right, chart.bottom + LANES + 4]]);
      if (fitting) chart.paint("soft").text(fitting, (left + right) / 2, chart.bottom + LANES + 13);
      else if (right - left > 9) chart.paint("soft").upright(shortName, (left + right) / 2, chart.top + 2);
    }
  }
}
