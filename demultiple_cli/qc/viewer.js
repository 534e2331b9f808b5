// Draws each canvas that carries a section (see page.py). Only the zoom is each canvas's own.
"use strict";

const PANELS = { before: "Before", after: "After", removed: "Removed" };
const KEYS = { 1: "before", 2: "after", 3: "removed", b: "before", a: "after", r: "removed" };
const MARGIN = { left: 64, right: 24, top: 26, bottom: 44 }; // pixels
const SEABED = "#00b4e6", MULTIPLE = "#ff9500";
const SMALLEST_BOX = 6; // pixels: a shorter drag is a click
const CLOSEST = 0.002; // of the whole section

const control = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const trials = [...document.querySelectorAll("button.trial")];
let panel = "before", trial = 0;

function decodeSamples(text) {
  const raw = atob(text), samples = new Int16Array(raw.length / 2);
  for (let i = 0; i < samples.length; i++) samples[i] = raw.charCodeAt(2 * i) | (raw.charCodeAt(2 * i + 1) << 8);
  return samples;
}

// Round values between two ends.
function ticks(first, last) {
  const low = Math.min(first, last), high = Math.max(first, last);
  const decade = 10 ** Math.floor(Math.log10((high - low) / 8));
  const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (factor * decade) <= 8);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) values.push(Number((n * step).toPrecision(10)));
  return values;
}

// The outer edges of evenly spaced cells, from the centres of the first and the last.
function edges([first, last], count) {
  const half = count > 1 && last !== first ? (last - first) / (2 * count - 2) : 0.5;
  return [first - half, last + half];
}

// The range of this length, as parts of the whole, that is nearest to being centred there.
function around(centre, length) {
  const size = clamp(length, CLOSEST, 1), start = clamp(centre - size / 2, 0, 1 - size);
  return [start, start + size];
}

class Viewer {
  constructor(canvas) {
    this.canvas = canvas;
    this.section = JSON.parse(canvas.dataset.section);
    this.samples = decodeSamples(this.section.samples);
    this.picture = document.createElement("canvas");
    this.across = [0, 1]; // the parts of the section that are shown
    this.down = [0, 1];
    this.corner = null; // where a drag began
    canvas.addEventListener("pointerdown", (event) => this.beginDrag(event));
    canvas.addEventListener("pointermove", (event) => this.drag(event));
    canvas.addEventListener("pointerup", (event) => this.endDrag(event));
    canvas.addEventListener("pointercancel", () => (this.corner = null));
    canvas.addEventListener("dblclick", () => this.zoom(Infinity));
  }

  get width() { return this.canvas.clientWidth - MARGIN.left - MARGIN.right; }
  get height() { return this.canvas.clientHeight - MARGIN.top - MARGIN.bottom; }
  x(part) { return MARGIN.left + (this.width * (part - this.across[0])) / (this.across[1] - this.across[0]); }
  y(part) { return MARGIN.top + (this.height * (part - this.down[0])) / (this.down[1] - this.down[0]); }

  get onScreen() {
    const box = this.canvas.getBoundingClientRect();
    return box.bottom > 0 && box.top < innerHeight;
  }

  // One grey pixel per sample. The samples come with the gain that the slider starts at.
  paint() {
    const { traces, length, times, clip } = this.section;
    const image = new ImageData(traces, length), pixels = new Uint32Array(image.data.buffer);
    const latest = Math.max(times[1], 1e-9), scale = 127.5 / (clip * 10 ** (control("clip").value / 20));
    const [ofBefore, ofAfter] = { before: [1, 0], after: [0, 1], removed: [1, -1] }[panel];
    const power = this.section.slice ? 0 : control("gain").value - control("gain").defaultValue;
    for (let row = 0; row < length; row++) {
      const time = times[0] + ((times[1] - times[0]) * row) / Math.max(length - 1, 1);
      const gain = scale * Math.max((2 * time) / latest, 0.02) ** power;
      for (let trace = 0; trace < traces; trace++) {
        const at = trace * length + row;
        const sample = ofBefore * this.samples[at] + ofAfter * this.samples[at + (trial + 1) * traces * length];
        pixels[row * traces + trace] = 0xff000000 + 0x010101 * Math.round(clamp(127.5 - gain * sample, 0, 255));
      }
    }
    Object.assign(this.picture, { width: traces, height: length });
    this.picture.getContext("2d").putImageData(image, 0, 0);
  }

  draw() {
    const { canvas } = this, pen = canvas.getContext("2d");
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen);
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top, this.width, this.height);
    pen.clip();
    pen.imageSmoothingQuality = "high";
    pen.drawImage(this.picture, this.x(0), this.y(0), this.x(1) - this.x(0), this.y(1) - this.y(0));
    if (control("times").checked) this.drawArrivals(pen);
    return pen;
  }

  drawAxes(pen) {
    const { places, times, traces, length, label } = this.section, bottom = MARGIN.top + this.height;
    const [left, right] = edges(places, traces), [top, end] = edges(times, length);
    Object.assign(pen, { font: "13px system-ui, sans-serif", fillStyle: "#222", textAlign: "center" });
    for (const place of ticks(...this.across.map((part) => left + part * (right - left)))) {
      const x = this.x((place - left) / (right - left));
      pen.fillRect(x, bottom, 1, 5);
      pen.fillText(place, x, bottom + 18);
    }
    pen.fillText(label, MARGIN.left + this.width / 2, bottom + 38);
    pen.textAlign = "right";
    for (const time of ticks(...this.down.map((part) => top + part * (end - top)))) {
      const y = this.y((time - top) / (end - top));
      pen.fillRect(MARGIN.left - 5, y, 5, 1);
      pen.fillText(time, MARGIN.left - 8, y + 5);
    }
    pen.textAlign = "left";
    pen.fillText(this.section.timeLabel, 4, 14);
    Object.assign(pen, { font: "bold 16px system-ui, sans-serif", textAlign: "center" });
    const whose = trials.length && panel !== "before" ? `: ${trials[trial].textContent}` : "";
    pen.fillText(PANELS[panel] + whose, MARGIN.left + this.width / 2, 18);
  }

  drawArrivals(pen) {
    const { arrivals, times, traces, length } = this.section, [top, end] = edges(times, length);
    pen.setLineDash([5, 6]);
    pen.lineWidth = 1.5;
    arrivals.forEach((arrival, order) => {
      pen.strokeStyle = order ? MULTIPLE : SEABED;
      pen.beginPath();
      arrival.forEach((time, trace) => {
        if (time !== null) pen.lineTo(this.x((trace + 0.5) / traces), this.y((time - top) / (end - top)));
      });
      pen.stroke();
    });
  }

  beginDrag(event) {
    if (event.button !== 0) return;
    this.corner = [event.offsetX, event.offsetY];
    this.canvas.setPointerCapture(event.pointerId);
  }

  drag(event) {
    if (!this.corner) return;
    const pen = this.draw(), [x, y] = this.corner;
    pen.strokeStyle = "#0072b2";
    pen.strokeRect(x, y, event.offsetX - x, event.offsetY - y);
  }

  endDrag(event) {
    if (!this.corner) return;
    const [x, y] = this.corner, wide = this.x(1) - this.x(0), high = this.y(1) - this.y(0);
    const across = Math.abs(event.offsetX - x), down = Math.abs(event.offsetY - y);
    if (across > SMALLEST_BOX && down > SMALLEST_BOX) {
      this.across = around(((x + event.offsetX) / 2 - this.x(0)) / wide, across / wide);
      this.down = around(((y + event.offsetY) / 2 - this.y(0)) / high, down / high);
    }
    this.corner = null;
    this.draw();
  }

  zoom(factor) {
    const scaled = ([start, end]) => around((start + end) / 2, factor * (end - start));
    [this.across, this.down] = [scaled(this.across), scaled(this.down)];
    this.draw();
  }
}

const viewers = [...document.querySelectorAll("canvas[data-section]")].map((canvas) => new Viewer(canvas));

function show(chosen) {
  panel = chosen;
  for (const name in PANELS) control(name).setAttribute("aria-pressed", name === panel);
  trials.forEach((button, number) => button.setAttribute("aria-pressed", number === trial));
  control("gain-shown").textContent = `t^${control("gain").value}`;
  control("clip-shown").textContent = `${control("clip").value} dB`;
  for (const viewer of viewers) {
    viewer.paint();
    viewer.draw();
  }
}

// A trial looks like any other before its run, so choosing one shows its result.
function showTrial(number) {
  trial = (number + trials.length) % trials.length;
  show(panel === "before" ? "after" : panel);
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase(), factor = { "+": 0.5, "=": 0.5, "-": 2, 0: Infinity }[key];
  if (key in KEYS) show(KEYS[key]);
  if (key === "f") show(panel === "before" ? "after" : "before");
  if (trials.length && ["t", "]", "["].includes(key)) showTrial(trial + (key === "[" ? -1 : 1));
  if (key === "m") control("times").click();
  if (factor) viewers.filter((viewer) => viewer.onScreen).forEach((viewer) => viewer.zoom(factor));
}

if (viewers.length) {
  for (const name in PANELS) control(name).addEventListener("click", () => show(name));
  for (const name of ["gain", "clip", "times"]) control(name).addEventListener("input", () => show(panel));
  trials.forEach((button, number) => button.addEventListener("click", () => showTrial(number)));
  addEventListener("keydown", onKey);
  addEventListener("resize", () => viewers.forEach((viewer) => viewer.draw()));
  show(panel);
}
