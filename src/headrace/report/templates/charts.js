// Draw each chart from the JSON beside it, one at a time so that the first screen shows at once.
const config = { responsive: true, displaylogo: false, modeBarButtons: [["resetScale2d", "toImage"]] };

async function drawCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    await Plotly.newPlot(chart, data, layout, config);
    chart.dataset.drawn = data.length;
    await new Promise((resume) => setTimeout(resume));
  }
}

// A chart that was drawn while folded away, or for the screen, does not know its width.
function fitCharts(container) {
  for (const chart of container.querySelectorAll(".chart[data-drawn]")) {
    if (chart.offsetWidth) Plotly.relayout(chart, { autosize: true });
  }
}

document.addEventListener("toggle", (event) => fitCharts(event.target), true);
matchMedia("print").addEventListener("change", () => fitCharts(document));
drawCharts();
