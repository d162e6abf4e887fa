// Show what the reader has chosen. Tables are all in the page; charts are drawn when their portfolio is shown.

const articles = [...document.querySelectorAll("article")];
const dataOf = new Map();
let shown = articles[0];

function refresh() {
  if (!dataOf.has(shown)) dataOf.set(shown, JSON.parse(shown.querySelector("script").textContent));
  const selects = Object.fromEntries([...shown.querySelectorAll("select[name]")].map((each) => [each.name, each]));
  const choice = Object.fromEntries(Object.values(selects).map((select) => [select.name, select.value]));
  for (const table of shown.querySelectorAll("[data-level]")) {
    table.hidden = Object.entries(table.dataset).some(([key, value]) => choice[key] !== value);
  }
  for (const row of shown.querySelectorAll("[data-mark]")) row.classList.toggle("marked", row.dataset.mark === choice.model);
  for (const echo of shown.querySelectorAll("[data-echo]")) echo.textContent = selects[echo.dataset.echo].selectedOptions[0].text;
  for (const chart of shown.querySelectorAll("[data-chart]")) draw(chart, CHARTS[chart.dataset.chart](dataOf.get(shown), choice));
}

function draw(chart, found) {
  const empty = typeof found === "string";
  if (empty || chart.classList.contains("empty")) {
    Plotly.purge(chart);
    chart.textContent = empty ? found : "";
  }
  chart.classList.toggle("empty", empty);
  if (empty) return;
  const size = { width: chart.clientWidth, height: chart.clientHeight };
  Plotly.react(chart, found.traces, { ...found.layout, ...size }, { displayModeBar: false, showTips: false });
}

function show(id) {
  shown = articles.find((article) => article.id === id) ?? shown;
  for (const article of articles) article.classList.toggle("unchosen", article !== shown);
  for (const select of document.querySelectorAll("select.portfolio")) select.value = shown.id;
  for (const link of document.querySelectorAll(".overview a")) {
    link.closest("tr").classList.toggle("marked", link.hash === `#${shown.id}`);
  }
  refresh();
}

function onPaper(printing) {
  document.body.classList.toggle("printing", printing);
  refresh();
}

document.addEventListener("change", ({ target }) => (target.matches(".portfolio") ? show(target.value) : refresh()));
for (const link of document.querySelectorAll(".overview a")) link.addEventListener("click", () => show(link.hash.slice(1)));
addEventListener("beforeprint", () => onPaper(true));
addEventListener("afterprint", () => onPaper(false));

// A phone resizes its window in height whenever it scrolls, which needs no drawing.
let width = innerWidth, waiting;
addEventListener("resize", () => {
  if (innerWidth === width) return;
  width = innerWidth;
  clearTimeout(waiting);
  waiting = setTimeout(refresh, 100);
});

show(document.getElementById(location.hash.slice(1))?.closest("article")?.id);
