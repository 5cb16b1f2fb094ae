// What all charts share. Each is a function from rows to an element, which Plotly fills when it is needed.

const INK = "#1b2a38", GREY = "#5b6875", PALE = "#aab4be", RULE = "#e6eaee", BAND = "rgba(91,104,117,0.16)";
const RELEASE = "#1f6a9a", LOSS = "#cf6418";
const TICKS = { amount: ",~r", share: ".1~%" };

/** Plotly reads labels as HTML of a kind. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const signColour = (value) => (value < 0 ? LOSS : RELEASE);
const hover = (texts) => ({ hovertext: texts, hoverinfo: "text" });
const level = (y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: GREY, width: 1 } });

/** Room for the amounts, and the name of their units above them. */
function amountAxis(values) {
  const margin = 14 + 6.5 * Math.max(formatNumber(largest(values)).length, 4);
  const place = {
    xref: "paper", x: 0, xanchor: "left", xshift: -margin, yref: "paper", y: 1, yanchor: "bottom", yshift: 7,
  };
  const label = { text: plain(report.facts.unitsName), showarrow: false, borderpad: 0, ...place };
  return { axis: { tickformat: TICKS.amount }, margin, labels: label.text ? [label] : [] };
}

/** At most so many labels, with the last among them. Spare room keeps a few bars from growing fat. */
function categoryAxis(labels, most = 10) {
  const step = Math.ceil(labels.length / most), spare = Math.max(6 - labels.length, 0) / 2;
  const tickvals = labels.filter((_, at) => (labels.length - 1 - at) % step === 0);
  return {
    type: "category", categoryarray: labels, tickvals, tickangle: 0, range: [-0.6 - spare, labels.length - 0.4 + spare],
  };
}

function chart(description, height, traces, { x = {}, y = {}, values, margin = {}, annotations = [], ...layout }) {
  const node = withProperties(element("div.chart"), { role: "img", ariaLabel: description });
  const scale = values ? amountAxis(values) : { axis: {}, margin: 44, labels: [] };
  const axis = { fixedrange: true, zeroline: false, gridcolor: RULE, automargin: false };
  const showlegend = traces.some((trace) => trace.name);
  node.style.height = `${height}px`;
  return whenNeeded(node, () =>
    Plotly.newPlot(
      node,
      traces.map((trace) => ({ ...trace, showlegend: Boolean(trace.name) })),
      {
        width: node.clientWidth, height, showlegend, hovermode: "closest", dragmode: false,
        font: { family: getComputedStyle(node).fontFamily, size: 11.5, color: GREY },
        margin: {
          l: scale.margin, r: 18, t: showlegend || values ? 28 : 10, b: 26, pad: 3, autoexpand: false, ...margin,
        },
        legend: {
          orientation: "h",
          x: 1,
          xanchor: "right",
          y: 1,
          yanchor: "bottom",
          traceorder: "normal",
          itemclick: false,
          itemdoubleclick: false,
        },
        hoverlabel: { bgcolor: "white", bordercolor: PALE, font: { color: INK } },
        paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
        xaxis: { ...axis, showgrid: false, ...x }, yaxis: { ...axis, ...scale.axis, ...y },
        annotations: [...scale.labels, ...annotations], ...layout,
      },
      { displayModeBar: false },
    ),
  );
}
