// The latest spectrum, and its fit.

import { Chart, Zoom, key } from "./chart.js";
import { Choice, byId, element, themeColour } from "./dom.js";
import { getJson } from "./stream.js";
import * as words from "./words.js";

const { fixed, gasLabel, isNumber } = words;
const AT_MOST_EVERY_MS = 2000;
const PER_MILLE = 1000;

export class Instrument {
  constructor() {
    this.channels = [];
    this.channel = new Choice("Spectrometer", () => this.draw());
    this.gas = new Choice("Gas", () => this.draw());
    this.zoom = new Zoom();
    this.spectrum = new Chart(byId("spectrum-chart"), { height: 200, control: this.channel });
    this.fit = new Chart(byId("fit-chart"), { height: 200, control: this.gas, zoom: this.zoom });
    this.residual = new Chart(byId("residual-chart"), { height: 130, zoom: this.zoom });
    this.captions = [this.spectrum, this.fit].map((chart) =>
      chart.node.appendChild(element("p.note.caption")),
    );
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
  }

  async refresh() {
    this.wanted = true;
    if (this.busy) return;
    this.busy = true;
    while (this.wanted) {
      this.wanted = false;
      // A failure means that the connection is lost, which the page says already; regaining it asks again.
      this.channels = await getJson("page/instrument").catch(() => this.channels);
      this.draw();
      await new Promise((resolve) => setTimeout(resolve, AT_MOST_EVERY_MS));
    }
    this.busy = false;
  }

  draw() {
    byId("instrument").hidden = !this.channels.length;
    if (!this.channels.length) return;
    const usual = this.channels.find((x) => x.fits.some((fit) => fit.gas === "h2o"))?.channel;
    const name = this.channel.offer(new Map(this.channels.map((x) => [x.channel, x.channel])), usual);
    const view = this.channels.find((x) => x.channel === name);
    const gas = this.gas.offer(new Map(view.fits.map((x) => [x.gas, gasLabel(x.gas)])));
    if (name !== this.shown?.name) this.spectrum.zoom.range = null;
    if (name !== this.shown?.name || gas !== this.shown.gas) this.zoom.range = null;
    this.shown = { name, gas };
    const fit = view.fits.find((x) => x.gas === gas);
    this.drawSpectrum(view, fit);
    this.drawFit(fit, view.fits.length > 1);
  }

  drawSpectrum({ nm, counts, full_scale, saturated, time, elevation, exposure_s, coadds }, fit) {
    const x = nm ?? counts.map((_, i) => i);
    const xRange = [x[0], x.at(-1)];
    const largest = Math.max(...counts);
    const exponent = Math.max(Math.floor(Math.log10(Math.max(full_scale ?? largest, 1)) / 3) * 3, 0);
    const y = counts.map((value) => (isNumber(value) ? value / 10 ** exponent : null));
    const limit = full_scale / 10 ** exponent;
    const [data, error, band] = ["data", "error", "grid"].map(themeColour);
    const title = this.channels.length > 1 ? "spectrum" : "Spectrum";
    this.spectrum.label(title, `${exponent ? words.powerOfTen(exponent) : ""} counts`, [
      limit && key(error, "saturation", "dash"),
    ]);
    this.spectrum.show({
      x,
      xRange,
      xUnit: nm ? " nm" : "",
      low: y,
      high: y,
      yRange: limit ? [0, 1.05 * limit] : null,
      paint: (pen) => {
        if (fit?.nm && limit) pen.block(fit.nm[0], fit.nm.at(-1), 0, limit, band);
        if (limit) pen.line(xRange, [limit, limit], error, { dashed: true });
        pen.line(x, y, data, { width: 1 });
      },
      describe: (i) => `${nm ? `${fixed(nm[i], 2)} nm` : `pixel ${i}`} · ${counts[i]}`,
    });
    this.captions[0].textContent = [
      time && words.timeOfDay(words.seconds(time), 8),
      isNumber(elevation) && words.degrees(elevation),
      exposure_s && `${coadds ?? 1} × ${+(exposure_s * 1000).toPrecision(3)} ms`,
      saturated ? "SATURATED" : full_scale && `peak at ${fixed((100 * largest) / full_scale, 0)} %`,
    ]
      .filter(Boolean)
      .join(" · ");
  }

  drawFit(fit, named) {
    if (!fit) return [this.fit, this.residual].forEach((chart) => chart.show(null));
    const [data, muted] = ["suspect", "muted"].map(themeColour);
    const x = fit.nm ?? [];
    const [fitted, residual] = [fit.fitted, fit.residual].map((values) =>
      (values ?? []).map((y) => (isNumber(y) ? y * PER_MILLE : null)),
    );
    const measured = residual.map((y, i) => (isNumber(y) ? y + fitted[i] : null));
    const shared = {
      x,
      xUnit: " nm",
      xRange: x.length ? [x[0], x.at(-1)] : (this.fit.content?.xRange ?? [0, 1]),
    };
    this.fit.label(named ? "fit" : `${gasLabel(fit.gas)} fit`, "10⁻³ optical depth", [
      key(muted, "measured", "dash"),
      key(data, "fitted", "dash"),
    ]);
    this.fit.show({
      ...shared,
      low: measured,
      high: measured,
      paint: (pen) => {
        pen.line(x, measured, muted, { width: 1 });
        pen.line(x, fitted, data, { width: 1.6 });
      },
      describe: (i) => `${fixed(x[i], 2)} nm · ${fixed(fitted[i], 2)}`,
    });
    const against = fit.reference === "fixed" ? "" : ", against the fixed reference";
    this.captions[1].textContent = fit.problem
      ? `No fit: ${fit.problem}`
      : `${fit.window} · ${words.columnInWords(fit.gas, fit.column, fit.error).text}${against}`;
    this.residual.label("Residual", "10⁻³", [
      isNumber(fit.rms) && element("span.key", `RMS ${(fit.rms * PER_MILLE).toPrecision(2)}`),
    ]);
    this.residual.show({
      ...shared,
      low: residual,
      high: residual,
      paint: (pen) => pen.line(x, residual, muted, { width: 1 }),
      describe: (i) => `${fixed(x[i], 2)} nm · ${isNumber(residual[i]) ? fixed(residual[i], 2) : "left out"}`,
    });
  }
}
