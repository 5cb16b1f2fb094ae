// Charts that test the models: calendar effects, residuals and hindsight.

function effectChart(rows) {
  const x = pluck(rows, "period");
  const edge = (side) => ({
    x,
    y: rows.map((row) => row.effect + 2 * side * row.effect_error),
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "skip",
  });
  const traces = [
    ...(
      rows.every((row) => known(row.effect_error))
        ? [edge(-1), { ...edge(1), name: "± 2 errors", fill: "tonexty", fillcolor: BAND }]
        : []
    ),
    {
      name: "Estimated",
      x,
      y: pluck(rows, "effect"),
      mode: "lines",
      line: { color: INK, width: 1.8 },
      ...hover(rows.map((row) => `${row.period}: ${percent(row.effect, 1, true)}`)),
    },
  ];
  if (rows.some((row) => known(row.observed))) {
    traces.push({
      name: "Observed",
      x,
      y: pluck(rows, "observed"),
      mode: "markers",
      marker: { color: GREY, size: 5, symbol: "circle-open" },
      hoverinfo: "x+y",
    });
  }
  return chart("Diagonal effects", 220, traces, {
    x: categoryAxis(x, 7), y: { tickformat: TICKS.share }, margin: { l: 50 }, shapes: [level(0)],
  });
}

function posteriorChart(rows) {
  const x = pluck(rows, "calendar_year").map(String);
  const told = rows.map(
    (row) =>
      `${row.calendar_year}: ${percent(row.probability)}, size ${percent(row.size, 1, true)} ± ${percent(row.size_sd)}`,
  );
  const bars = { type: "bar", x, y: pluck(rows, "probability"), marker: { color: GREY }, ...hover(told) };
  return chart(
    "Chance of each year being that of a shift",
    220,
    [bars],
    { x: categoryAxis(x, 7), y: { tickformat: ".0%", range: [0, 1.02] }, shapes: [level(0)] },
  );
}

function residualChart(rows, by, title) {
  const labels = ascending(distinct(rows, by));
  const mean = (label) => {
    const values = pluck(rows.filter((row) => row[by] === label), "residual");
    return sum(values) / values.length;
  };
  const told = rows.map((row) => `Origin ${row.origin}, from age ${row.age}: ${formatNumber(row.residual, 2)}`);
  const traces = [
    {
      x: pluck(rows, by).map(String),
      y: pluck(rows, "residual"),
      mode: "markers",
      marker: { color: PALE, size: 4.5 },
      ...hover(told),
    },
    { x: labels.map(String), y: labels.map(mean), mode: "lines", line: { color: INK, width: 1.6 }, hoverinfo: "skip" },
  ];
  return chart(`Residuals by ${title.toLowerCase()}`, 190, traces, {
    x: { ...categoryAxis(labels.map(String), 5), title: { text: title, font: { size: 11.5 }, standoff: 6 } },
    margin: { l: 26, b: 44, r: 20 },
    shapes: [level(0)],
  });
}

/** `limit` is the KS distance that a true forecast passes one time in twenty, as a share. */
function ppChart(rows, limit) {
  const diagonal = (shift, dash) => ({
    type: "line",
    x0: Math.max(-shift, 0),
    y0: Math.max(shift, 0),
    x1: Math.min(1 - shift, 1),
    y1: Math.min(1 + shift, 1),
    line: { color: PALE, width: 1, dash },
  });
  const axis = { range: [0, 1], tickvals: [0, 0.5, 1], tickformat: ".0%", showgrid: true };
  const curve = {
    x: pluck(rows, "expected_percentile"),
    y: pluck(rows, "percentile"),
    mode: rows.length > 40 ? "lines" : "markers",
    line: { color: INK, width: 1.8 },
    marker: { color: INK, size: 4 },
    hoverinfo: "x+y",
    cliponaxis: false,
  };
  return chart("PP plot", 165, [curve], {
    x: axis,
    y: axis,
    margin: { l: 38, r: 16 },
    shapes: [diagonal(0, "solid"), diagonal(limit, "dot"), diagonal(-limit, "dot")],
  });
}
