// The blocks that test a triangle, its data and the models.

function calendarBlocks(unit) {
  const effects = rowsOf("effects", unit), posterior = rowsOf("posterior", unit), [tests] = rowsOf("tests", unit);
  const model = (effects.find((row) => known(row.observed)) ?? effects[0])?.model;
  const shift = () =>
    sentences(
      `${tests.shift_established ? "The triangle shows a shift" : "No shift is established"}`,
      `(${chance(tests.jump_p_value)}).`,
      `The likeliest is one of ${percent(tests.jump_size, 0, true)} in ${tests.jump_year}.`,
      `Bars give each year's chance${tests.shift_established ? "" : ", if there was one"}.`,
    );
  const own = effects.filter((row) => row.model === model);
  const effectBlock = () =>
    own.some((row) => row.effect || row.observed)
      ? block(
        "Diagonal effects",
        `How far each calendar period's claims lie from their usual level, by the model ${modelName(model)}.`,
        effectChart(own),
      )
      : block("Diagonal effects", `The model ${modelName(model)} finds none.`);
  return sideBySide(
    model && effectBlock(),
    posterior.length > 0 && known(tests?.jump_year) && block("The year of a shift", shift(), posteriorChart(posterior)),
  );
}

function residualBlock(unit) {
  const rows = rowsOf("linkRatios", unit).filter((row) => known(row.residual)), [tests] = rowsOf("tests", unit);
  if (!rows.length && !tests) return null;
  const outcome = (value, finding) =>
    `${value < 0.05 ? "finds" : "does not find"} ${finding} at the 5% level (${chance(value)}).`;
  const result = (name, value, finding) =>
    element("p.verdict", element("b", `${name}: `), known(value) ? outcome(value, finding) : "too few link ratios.");
  const axes = [["origin", "Origin"], ["age", "Age"], ["calendar_period", "Calendar period"]];
  return block(
    "Residuals and Mack's tests",
    rows.length > 0 &&
      "Each link ratio's distance from its factor, in standard deviations. " +
        "The line is their mean, and a trend in it speaks against the chain ladder.",
    rows.length > 0 && sideBySide(...axes.map(([by, title]) => residualChart(rows, by, title))),
    tests && result("Calendar-year test", tests.calendar_p_value, "a calendar-year effect"),
    tests && result("Factor-correlation test", tests.correlation_p_value, "that successive link ratios are correlated"),
  );
}

function warningBlock(unit) {
  const rows = rowsOf("warnings", unit);
  const columns = [
    ["Finding", (row) => row.finding, true],
    ["Cases", (row) => formatNumber(row.cases)],
    ["For example", (row) => row.for_example, true],
  ];
  return rows.length > 0 && block("Data warnings", "", table("table.compact", columns, rows));
}

function ppBlock(portfolio, target) {
  const points = rowsOf("pp", portfolio).filter((row) => row.target === target);
  const scores = rowsOf("scores", portfolio).filter((row) => row.target === target && known(row.ks));
  const plot = ({ model, ks_limit }) =>
    element("div.block", note(modelName(model)), ppChart(points.filter((row) => row.model === model), ks_limit / 100));
  const words =
    "PP plots: the percentile of each outcome (up) against where it should fall (across). " +
    "Ranges that hold stay between the dotted lines.";
  return scores.length > 0 && block("", words, element("div.multiples", scores.map(plot)));
}
