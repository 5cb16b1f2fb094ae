// Charts of the reserve and of how it has moved.

function cdrChart(rows, run, trail) {
  const every = [...pluck(rows, "calendar_year"), ...pluck(trail, "calendar_year")];
  const first = Math.min(...every);
  const years = Array.from({ length: Math.max(...every) - first + 1 }, (_, at) => String(first + at));
  const at = (some) => some.map((row) => String(row.calendar_year));
  const banded = rows.filter((row) => row.months === 12 && known(row.one_year_se));
  const widths = banded.map((row) => 2 * row.one_year_se);
  const told = (row) =>
    `${row.calendar_year}${row.months < 12 ? `, ${row.months} months` : ""}: ${signed(row.cdr)}` +
    (row.new_age_cdr ? `<br>from a new age of the triangle: ${signed(row.new_age_cdr)}` : "");
  const traces = [
    banded.length > 0 && {
      type: "bar", name: "± 2 errors", x: at(banded), base: widths.map((width) => -width),
      y: widths.map((width) => 2 * width), width: 1, marker: { color: BAND }, hoverinfo: "skip",
    },
    {
      type: "bar", x: at(rows), y: pluck(rows, "cdr"), width: 0.55, ...hover(rows.map(told)),
      marker: {
        color: pluck(rows, "cdr").map(signColour),
        pattern: { shape: rows.map((row) => (row.months < 12 ? "/" : "")), solidity: 0.5, size: 5 },
      },
    },
    trail.length > 0 && {
      name: "Trail of the shift", x: at(trail), y: pluck(trail, "expected_cdr"), mode: "lines+markers",
      line: { color: INK, width: 1, dash: "dot" },
      marker: { symbol: "diamond", size: 7, color: "white", line: { color: INK, width: 1.2 } },
      ...hover(trail.map((row) => `Expected in ${row.calendar_year}: ${signed(row.expected_cdr)}`)),
    },
  ];
  const mark = run.length > 1 ? runMark(run, run.last_year - first, years.length) : { shapes: [] };
  return chart("CDR by year", 250, traces.filter(Boolean), {
    x: categoryAxis(years), values: [...pluck(rows, "cdr"), ...widths], barmode: "overlay", margin: { b: 54 },
    shapes: [level(0), ...mark.shapes], annotations: mark.annotations,
  });
}

/** A bracket under the years of the current run. */
function runMark({ length, sign }, last, count) {
  const [x0, x1] = [last - length + 0.6, last + 0.4];
  const stroke = (from, to, y0, y1) => ({
    type: "line",
    yref: "paper",
    ysizemode: "pixel",
    yanchor: 0,
    x0: from,
    x1: to,
    y0,
    y1,
    line: { color: INK, width: 1.2 },
  });
  const atEdge = length < 0.3 * count && last > count - 3;
  return {
    shapes: [stroke(x0, x1, -28, -28), stroke(x0, x0, -28, -23), stroke(x1, x1, -28, -23)],
    annotations: [{
      text: `${length} ${sign < 0 ? "losses" : "releases"} in a row`, showarrow: false, font: { color: INK },
      x: atEdge ? x1 : (x0 + x1) / 2,
      xanchor: atEdge ? "right" : "center",
      yref: "paper",
      y: 0,
      yanchor: "top",
      yshift: -29,
    }],
  };
}

function closeCdrChart(rows) {
  const [x, y] = [pluck(rows, "valuation_date").map(shortDate), pluck(rows, "cdr")];
  const bars = {
    type: "bar", x, y, marker: { color: y.map(signColour) }, ...hover(x.map((day, at) => `${day}: ${signed(y[at])}`)),
  };
  return chart("CDR by close", 170, [bars], { x: categoryAxis(x, 12), values: y, shapes: [level(0)], bargap: 0.35 });
}

/** The steps float between two marks, since bars from zero would dwarf them. */
function waterfall(change) {
  const steps = Object.entries(report.facts.steps).filter(([name]) => amount(change[name]) !== amount(0));
  const sizes = steps.map(([name]) => change[name]);
  const levels = sizes.reduce((all, size) => [...all, all.at(-1) + size], [change.opening_reserve]);
  const labels = ["<b>Opening reserve</b>", ...steps.map(([, label]) => label), "<b>Closing reserve</b>"];
  const figures = [
    `<b>${amount(change.opening_reserve)}</b>`, ...sizes.map(signed), `<b>${amount(change.closing_reserve)}</b>`,
  ];
  const colour = ([name]) =>
    (["payments", "new_exposure", "entered_or_left"].includes(name) ? PALE : signColour(-change[name]));
  const traces = [
    {
      type: "bar", orientation: "h", y: sizes.map((_, at) => at + 1), x: sizes, base: levels.slice(0, -1), width: 0.6,
      marker: { color: steps.map(colour), line: { color: steps.map(colour), width: 1 } }, hoverinfo: "skip",
    },
    {
      y: [0, labels.length - 1],
      x: [levels[0], change.closing_reserve],
      mode: "markers",
      hoverinfo: "skip",
      cliponaxis: false,
      marker: { symbol: "line-ns", size: 13, line: { color: INK, width: 3 } },
    },
  ];
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const pad = 0.04 * (high - low) || 1;
  return chart("Analysis of change", 250, traces, {
    x: { visible: false, range: [low - pad, high + pad] },
    y: {
      tickvals: labels.map((_, at) => at),
      ticktext: labels,
      tickfont: { color: INK, size: 12.5 },
      range: [labels.length - 0.5, -0.5],
      showgrid: false,
    },
    margin: { l: 160, r: 16 + 7.5 * amount(high).length, b: 10 },
    shapes: levels.map((x, at) => ({
      type: "line", x0: x, x1: x, y0: at, y1: at + 1, layer: "below", line: { color: PALE, width: 1 },
    })),
    annotations: figures.map((text, y) => ({
      text, y, xref: "paper", x: 1, xanchor: "left", align: "right", width: 14 + 7.5 * amount(high).length,
      borderpad: 0, showarrow: false, font: { color: INK, size: 12.5 },
    })),
  });
}

function emergenceChart(rows) {
  const x = pluck(rows, "origin");
  const told = hover(
    rows.map((row) => `${row.origin}: actual ${amount(row.actual)}, expected ${amount(row.expected)}`),
  );
  const traces = [
    { type: "bar", name: "Actual", x, y: pluck(rows, "actual"), marker: { color: PALE }, ...told },
    {
      name: "Expected",
      x,
      y: pluck(rows, "expected"),
      mode: "markers",
      marker: { symbol: "line-ew", size: Math.min(16, 220 / x.length), line: { color: INK, width: 2 } },
      ...told,
    },
  ];
  return chart("Actual against expected by origin", 250, traces, {
    x: categoryAxis(x, 7), values: traces.flatMap((trace) => trace.y), shapes: [level(0)],
  });
}

/** Stands beside a table with a row of 27 pixels for each model. */
function modelChart(rows) {
  const spans = (ends) =>
    rows.flatMap((row, at) => (ends(row).every(known) ? [...ends(row).map((x) => [x, at]), [null, null]] : []));
  const stroke = (points, line) => ({
    x: pluck(points, 0), y: pluck(points, 1), mode: "lines", line, hoverinfo: "skip",
  });
  const selected = rows.find((row) => row.model === "selected")?.reserve;
  const traces = [
    stroke(spans((row) => [row.low, row.high]), { color: GREY, width: 1 }),
    stroke(
      spans((row) => (known(row.se) ? [row.reserve - row.se, row.reserve + row.se] : [null])),
      { color: PALE, width: 7 },
    ),
    {
      x: pluck(rows, "reserve"), y: rows.map((_, at) => at), mode: "markers",
      marker: {
        size: 8,
        color: INK,
        symbol: rows.map((row) => (row.segments_left_out > rows[0].segments_left_out ? "circle-open" : "circle")),
      },
      ...hover(rows.map((row) => `${modelName(row.model)}: ${amount(row.reserve)}`)),
    },
  ];
  return chart("Reserve by model", 27 * rows.length + 26, traces, {
    x: {
      tickformat: TICKS.amount,
      nticks: amount(largest(pluck(rows, "reserve"))).length > 7 ? 3 : 5,
      showgrid: true,
      tickangle: 0,
    },
    y: { visible: false, range: [rows.length - 0.5, -0.5] },
    margin: { l: 24, r: 24, t: 0 },
    shapes: known(selected)
      ? [
        {
          type: "line",
          x0: selected,
          x1: selected,
          yref: "paper",
          y0: 0,
          y1: 1,
          layer: "below",
          line: { color: INK, width: 1, dash: "dot" },
        },
      ]
      : [],
  });
}

/** `histories` holds each origin's rows in date order. */
function ultimatesChart(histories) {
  const dates = ascending(distinct(histories.flat(), "valuation_date")).map(shortDate);
  const traces = histories.map((rows, at) => {
    const color = `rgba(27,42,56,${0.3 + (0.7 * (at + 1)) / histories.length})`;
    return {
      x: rows.map((row) => shortDate(row.valuation_date)), y: rows.map((row) => row.ultimate / rows[0].ultimate - 1),
      mode: "lines+markers", line: { color, width: 1.4 }, marker: { color, size: 4 },
      ...hover(rows.map((row) => `${row.origin} at ${shortDate(row.valuation_date)}: ${amount(row.ultimate)}`)),
    };
  });
  const every = traces.flatMap((trace) => trace.y);
  const [low, high] = [Math.min(...every), Math.max(...every)];
  const pad = 0.06 * (high - low) || 0.01, pixels = 214 / (high - low + 2 * pad);
  // Labels are pushed apart from the top down, and back up from the bottom edge.
  const ends = traces.map((trace, at) => ({
    text: histories[at][0].origin, y: trace.y.at(-1), x: dates.indexOf(trace.x.at(-1)),
  })).sort((a, b) => b.y - a.y);
  ends.forEach((end, at) => (end.place = Math.min(end.y, (ends[at - 1]?.place ?? Infinity) - 12 / pixels)));
  ends.forEach((end, at) => (end.place = Math.max(end.place, low - pad + ((ends.length - 1 - at) * 12 + 4) / pixels)));
  return chart("Ultimates by origin over time", 250, traces, {
    x: { ...categoryAxis(dates, 5), range: [-0.3, dates.length - 0.9] },
    y: { tickformat: TICKS.share, range: [low - pad, high + pad] },
    margin: { r: 66, l: 50 }, shapes: [level(0)],
    annotations: ends.map(({ text, x, y, place }) => ({
      text,
      x,
      y,
      ax: 16,
      ay: (y - place) * pixels,
      xanchor: "left",
      borderpad: 0,
      arrowhead: 0,
      arrowwidth: 0.6,
      arrowcolor: PALE,
      standoff: 4,
      font: { size: 11, color: INK },
    })),
  });
}

function cashFlowChart(rows) {
  const x = pluck(rows, "period_end").map(shortDate);
  const told = hover(
    rows.map((row, at) => `To ${x[at]}: ${amount(row.payment)}, present value ${amount(row.present_value)}`),
  );
  const traces = [{ type: "bar", x, y: pluck(rows, "payment"), marker: { color: PALE }, ...told }];
  if (rows.some((row) => known(row.present_value))) {
    traces.push({
      name: "Present value",
      x,
      y: pluck(rows, "present_value"),
      mode: "markers",
      marker: { color: INK, size: 6 },
      ...told,
    });
  }
  const step = Math.ceil(x.length / 5);
  return chart("Expected payments", 250, traces, {
    x: { ...categoryAxis(x), tickvals: x.filter((_, at) => at % step === 0) }, values: traces[0].y, shapes: [level(0)],
  });
}
