// A canvas with axes.

const rootStyle = getComputedStyle(document.documentElement);
const colourCache = {};
const colour = (name) => (colourCache[name] ??= rootStyle.getPropertyValue(`--${name}`).trim());

// About `most` round numbers from low to high.
function ticks(low, high, most, leastStep = 0) {
  const rough = Math.max((high - low) / Math.max(most, 1), leastStep);
  const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(rough))).find((step) => step >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

class Chart {
  constructor(canvas, xRange, yRange, { top = 8, bottom = 40, left = 48 } = {}) {
    const [width, height] = [canvas.clientWidth || 800, canvas.clientHeight || 250]; // a hidden frame has no size
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(this, { xRange, yRange, height, left, top, right: width - 10, bottom: height - bottom });
    this.pen = canvas.getContext("2d", { willReadFrequently: true });
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = `11px ${rootStyle.fontFamily}`;
    this.pen.textBaseline = "middle";
  }

  // Values beyond an axis are drawn at its end.
  x(value) { return Chart.scale(value, this.xRange, this.left, this.right); }
  y(value) { return Chart.scale(value, this.yRange, this.bottom, this.top); }
  valueAt(x) { return Chart.scale(x, [this.left, this.right], ...this.xRange); }
  static scale(value, [low, high], from, to) {
    return from + Math.min(Math.max((value - low) / (high - low), 0), 1) * (to - from);
  }

  paint(name, opacity = 1) {
    Object.assign(this.pen, { fillStyle: colour(name), strokeStyle: colour(name), globalAlpha: opacity });
    return this;
  }

  box(left, right, top, bottom, leastWidth = 0) {
    const width = Math.max(right - left, leastWidth);
    this.pen.fillRect((left + right - width) / 2, top, width, bottom - top);
  }

  dot(x, y, radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  line(points, width = 1, dashes = []) {
    this.pen.lineWidth = width;
    this.pen.setLineDash(dashes);
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(x, y);
    this.pen.stroke();
    this.pen.setLineDash([]);
  }

  text(text, x, y, align = "center") {
    this.pen.textAlign = align;
    this.pen.fillText(text, x, y);
  }

  // Reads upwards, and ends at y.
  upright(text, x, y) {
    this.pen.save();
    this.pen.rotate(-Math.PI / 2);
    this.text(text, -y, x, "right");
    this.pen.restore();
  }

  fits(text, room) { return this.pen.measureText(text).width <= room; }

  yAxis(title, leastStep = 0) {
    for (const value of ticks(...this.yRange, 7, leastStep)) {
      this.paint("line", 0.6).line([[this.left, this.y(value)], [this.right, this.y(value)]]);
      this.paint("soft").text(grouped(value), this.left - 6, this.y(value), "right");
    }
    this.pen.save();
    this.pen.rotate(-Math.PI / 2);
    this.text(title, -(this.top + this.bottom) / 2, 8);
    this.pen.restore();
  }

  // Each mark is a value and its label. `below` leaves room for lanes between the plot and the axis.
  xAxis(title, marks, below = 0) {
    const y = this.bottom + below;
    this.paint("soft").line([[this.left, y], [this.right, y]]);
    for (const [value, label] of marks) {
      this.line([[this.x(value), y], [this.x(value), y + 4]]);
      if (this.fits(label, 2 * (this.right + 10 - this.x(value)))) this.text(label, this.x(value), y + 13);
    }
    this.text(title, (this.left + this.right) / 2, this.height - 8);
  }
}
