// Each chart is a function of a portfolio's data and the reader's choice. It returns plotly's traces and
// layout, or a sentence that says why there is nothing to draw.

const INK = "#1b2733", QUIET = "#5f6b78", GRID = "#eeede8", GREY = "#a9b2bb", BLUE = "#1f5a8c", ORANGE = "#d55e00";
// Okabe and Ito's colours, less their green.
const COLOURS = [BLUE, "#e69f00", "#56b4e9", "#cc79a7", "#6b6b6b", ORANGE];
const NO_LEDGER = "The ledger has no settled day yet.";
const NO_ASSET = "No asset moves in this window.";
const NO_PAIR = "There is no pair of assets that both move.";
// Beyond so many days, bars are thinner than a pixel.
const MOST_BARS = 300;
const LONGEST_LABEL = 28;
const DAY = 24 * 3600 * 1000;

// Plotly reads tags and entities in a label.
function label(name) {
  const short = name.length > LONGEST_LABEL ? name.slice(0, LONGEST_LABEL - 1) + "…" : name;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// The row that agrees with the choice on each of the keys that it has.
function chosen(rows, choice) {
  const keys = ["model", "horizon", "level"];
  return rows.find((row) => keys.every((key) => !(key in row) || String(row[key]) === choice[key]));
}

// As many rows as there are colours, with the wanted one among them.
function few(rows, wanted) {
  const first = rows.slice(0, COLOURS.length);
  return !wanted || first.includes(wanted) ? first : [...first.slice(0, -1), wanted];
}

// The chosen model's row or, if it has none, that of the model that stands for the headline.
function ofModel(rows, data, choice) {
  return rows.find((row) => row.name === choice.model) ?? rows.find((row) => row.name === data.member) ?? rows[0];
}

// From just before the first date to just after the last. Plotly would leave months blank.
function around(dates) {
  const first = Date.parse(dates[0]), last = Date.parse(dates.at(-1)), room = Math.max((last - first) / 200, DAY);
  return [first - room, last + room].map((time) => new Date(time).toISOString().slice(0, 10));
}

function line(name, x, y, color, style = {}) {
  return { name: label(name), x, y, mode: x.length > 1 ? "lines" : "markers", marker: { color },
    line: { color, width: 1.4, ...style } };
}

function dots(name, x, y, marker) {
  return { name, x, y, mode: "markers", marker };
}

function figure(traces, { xaxis, yaxis, ...layout }) {
  const axis = { gridcolor: GRID, zerolinecolor: "#c8c9c6", automargin: true, fixedrange: true, ticks: "", ticklabelstandoff: 4 };
  const titled = (own) => ({ ...axis, ...own, title: own.title && { text: own.title, standoff: 8, font: { size: 12 } } });
  // Without a format, plotly marks the hours of a record that is a few days long.
  const days = { tickformatstops: [{ dtickrange: [null, 20 * DAY], value: "%-d %b" }], hoverformat: "%-d %b %Y" };
  return {
    traces,
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: QUIET },
      margin: { l: 8, r: 8, t: 8, b: 8 },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", font: { size: 12, color: INK } },
      hovermode: "x unified",
      hoverlabel: { namelength: -1, bordercolor: GREY },
      dragmode: false,
      xaxis: titled({ showgrid: false, ...(xaxis.type === "date" && days), ...xaxis }),
      yaxis: titled(yaxis),
      ...layout,
    },
  };
}

const CHARTS = {
  ledger(data, choice) {
    const ledger = chosen(data.ledgers, choice), measures = ledger && chosen(ledger.levels, choice);
    if (!measures) return NO_LEDGER;
    const first = Math.max(ledger.dates.length - (Number(choice.span) || Infinity), 0);
    const dates = ledger.dates.slice(first), pnl = ledger.pnl.slice(first);
    const below = (losses) => losses.slice(first).map((loss) => (loss === null ? null : -loss));
    const broken = measures.exceptions.filter((day) => day >= first);
    const outcomes = dates.length > MOST_BARS
      ? dots("P&amp;L", dates, pnl, { color: GREY, size: 3 })
      : { name: "P&amp;L", type: "bar", x: dates, y: pnl, marker: { color: GREY } };
    const exceptions = dots(`Exception (${broken.length})`, broken.map((day) => ledger.dates[day]),
      broken.map((day) => ledger.pnl[day]), { color: ORANGE, size: 8, symbol: "diamond", line: { color: "#fff", width: 0.8 } });
    const traces = [outcomes, line("ES", dates, below(measures.es), "#9dc0de", { width: 1 }),
      line("VaR", dates, below(measures.var), BLUE), { ...exceptions, hoverinfo: "skip" }];
    return figure(traces, {
      xaxis: { type: "date", fixedrange: false, range: around(dates) },
      yaxis: { hoverformat: `,.${data.decimals}f`, fixedrange: false },
      // On a touch screen a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      uirevision: choice.span,
    });
  },

  distribution(data, choice) {
    const found = chosen(data.distributions, choice), forecast = chosen(data.forecasts, choice);
    if (!found || !forecast) return "This model has no forecast on this date.";
    if (!found.shares.length) return "Nothing is at risk: every scenario has the same P&L.";
    const color = found.losses.map((loss) => (loss > forecast.var ? ORANGE : "#9dc0de"));
    const top = Math.max(...found.shares);
    const mark = (name, dash) => {
      const loss = forecast[name.toLowerCase()];
      const text = loss.toLocaleString("en", { minimumFractionDigits: data.decimals, maximumFractionDigits: data.decimals });
      return { ...line(`${name} ${text}`, [loss, loss], [0, top], INK, { dash, width: 1.2 }), hoverinfo: "skip" };
    };
    const bars = { name: "Probability", type: "bar", x: found.losses, y: found.shares, marker: { color }, showlegend: false };
    return figure([bars, mark("VaR", "solid"), mark("ES", "dot")], {
      xaxis: { title: "Loss", hoverformat: `,.${data.decimals}f` },
      yaxis: { tickformat: ".0%", hoverformat: ".2%" },
      bargap: 0.12,
    });
  },

  volatility(data, choice) {
    if (!data.assets.length) return data.unfitted ?? NO_ASSET;
    const traces = few(data.assets, data.assets[choice.asset]).map((asset, i) =>
      line(asset.name, data.window.slice(-asset.volatility.length), asset.volatility, COLOURS[i], { width: 1.2 }));
    return figure(traces, { xaxis: { type: "date" }, yaxis: { tickformat: ".0%", hoverformat: ".1%", rangemode: "tozero" } });
  },

  dependence(data, choice) {
    if (!data.dependence.length) return "No model here has a copula that joins two assets.";
    const wanted = ofModel(data.dependence, data, choice);
    const traces = few(data.dependence, wanted).map((row, i) =>
      line(row.name, row.dates, row.values, COLOURS[i], { width: row === wanted ? 2.4 : 1.2 }));
    return figure(traces, { xaxis: { type: "date" }, yaxis: { hoverformat: ".3f" } });
  },

  count(data, choice) {
    const found = chosen(data.counts, choice);
    if (!found) return NO_LEDGER;
    const top = Math.max(...found.count, ...found.red) * 1.15 + 1;
    // A zone begins half a step below its first count, so that no count lies on a border.
    const zone = (name, until, fillcolor) => ({
      ...line(name, found.dates, until.map((count) => count - 0.5), fillcolor, { width: 0, shape: "hv" }),
      fill: "tonexty", fillcolor, hoverinfo: "skip",
    });
    const traces = [
      { ...zone("", found.red.map(() => 0), "#fff"), fill: "none", showlegend: false },
      zone("Green zone", found.amber, "#edf3f8"),
      zone("Amber zone", found.red, "#fdf3d9"),
      zone("Red zone", found.red.map(() => top + 1), "#f3d5c2"),
      line("Exceptions", found.dates, found.count, INK, { shape: "hv", width: 1.8 }),
    ];
    return figure(traces, {
      xaxis: { type: "date" },
      yaxis: { range: [-0.5, top], showgrid: false, zeroline: false, dtick: top < 8 ? 1 : undefined },
    });
  },

  acf(data, choice) {
    const asset = data.assets[choice.asset];
    if (!asset) return data.unfitted ?? NO_ASSET;
    const bars = (name, y, color) => ({ name, type: "bar", x: y.map((_, i) => i + 1), y, marker: { color } });
    const reach = 1.2 * Math.max(asset.band, ...[...asset.acf, ...asset.acf_squares].map(Math.abs));
    const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -asset.band, y1: asset.band,
      fillcolor: "#e6eff7", line: { width: 0 }, layer: "below" };
    return figure([bars("Residuals", asset.acf, BLUE), bars("Their squares", asset.acf_squares, COLOURS[1])], {
      xaxis: { title: "Lag in days" }, yaxis: { hoverformat: ".3f", showgrid: false, range: [-reach, reach] }, shapes: [band],
    });
  },

  qq(data, choice) {
    const asset = data.assets[choice.asset];
    if (!asset) return data.unfitted ?? NO_ASSET;
    const ends = [asset.expected[0], asset.expected.at(-1)];
    const traces = [{ ...line("A perfect fit", ends, ends, GREY), hoverinfo: "skip" },
      dots(label(asset.name), asset.expected, asset.seen, { color: BLUE, size: 5, opacity: 0.75 })];
    return figure(traces, { xaxis: { title: "Expected", showgrid: true }, yaxis: { title: "Seen" }, hovermode: "closest" });
  },

  thresholds(data, choice) {
    const pair = data.pairs[choice.pair];
    if (!pair) return data.unfitted ?? NO_PAIR;
    // The two halves condition on opposite tails, so no line joins them.
    const middle = data.thresholds.findIndex((p) => p > 0.5);
    const halved = (values) => [...values.slice(0, middle), null, ...values.slice(middle)];
    const wanted = ofModel(pair.models, data, choice);
    const implied = few(pair.models, wanted).map((model, i) =>
      line(model.name, halved(data.thresholds), halved(model.implied), COLOURS[i], { width: model === wanted ? 2.4 : 1.2 }));
    return figure([...implied, dots("Seen", data.thresholds, pair.seen, { color: INK, size: 5 })], {
      xaxis: { title: "Both fall ← quantile → both rise", tickformat: ".0%", hoverformat: ".1%" },
      yaxis: { hoverformat: ".2f" },
    });
  },

  contours(data, choice) {
    const pair = data.pairs[choice.pair];
    if (!pair) return data.unfitted ?? NO_PAIR;
    const model = ofModel(pair.models, data, choice);
    if (!model) return "No model here has a copula.";
    // The rarity is -40 log10 of the probability outside a contour.
    const contours = { name: label(model.name), type: "contour", x: data.scores, y: data.scores, z: model.rarity,
      contours: { coloring: "none", start: 20, end: 80, size: 20 }, line: { color: BLUE, width: 1.3, smoothing: 1.3 } };
    const axis = (name) => ({ title: label(name), range: [-4, 4], showgrid: false });
    return figure([dots("Seen", ...pair.points, { color: "#7d8893", size: 3, opacity: 0.6 }), contours], {
      xaxis: axis(pair.names[0]), yaxis: axis(pair.names[1]), hovermode: false,
    });
  },
};
