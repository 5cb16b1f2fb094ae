// One segment's page: its figures, its warnings and its tabs, all kept up to date with each change.

const TABS = {
  Factors: {
    make: bothBases(factorSide),
    help: "Click a ratio, its origin or ↗ to leave it out. Click an average to pick it, or type over Selected. " +
      "Keys: arrows, Space, R for the row, D for the diagonal, Ctrl+Z.",
  },
  Tail: { make: bothBases(tailSide), help: "Where none is given, the default selection estimates its own tail, and the other methods have none." },
  Selection: {
    make: selectionTab, needsEveryModel: true,
    help: "Type in a grey cell, or click an ultimate to give it all the weight. Weights keep adding up to 100%. Delete takes a choice back.",
  },
  Exhibits: { make: exhibitsTab, needsEveryModel: true, help: "Every method side by side, and the diagnostics." },
};
const SETTLING_MS = 150; // other models are fitted once the changes pause

let opened = null; // { place, segment, view, exhibits, isCurrent, tab, tabName }

function figureList(items) {
  const figure = ([name, value, words, kind]) =>
    element("div", element("dt", name), element(kind ? `dd.figure.${kind}` : "dd.figure", value), element("dd", words));
  return element("dl.figures", items.filter(Boolean).map(figure));
}

function selectionFigures(selection) {
  const total = selection.rows.at(-1), [low, high] = selection.range, latest = selection.rows.at(-2);
  const levels = selection.levels.map(asPercent).join(" to ");
  const cdr = (name, value) => value !== undefined && [name, signed(value), !value ? "" : value < 0 ? "a loss" : "a release", !value ? "" : value < 0 ? "loss" : "release"];
  return figureList([
    [selection.basis ? `Reserve on ${selection.basis}` : "Reserve", amount(total.reserve), known(total.ultimate) ? `ultimate ${amount(total.ultimate)}` : "no result"],
    ["Against saved", signed(total.change), known(total.saved_reserve) && `saved ${amount(total.saved_reserve)}`],
    [`Range, ${levels}`, known(low) ? `${amount(low)} – ${amount(high)}` : "–", known(total.msep) && `standard error ${amount(Math.sqrt(total.msep))}`],
    ["Loss ratio", percent(total.loss_ratio), known(latest.loss_ratio) && `${percent(latest.loss_ratio)} in ${opened.segment.origins.at(-1)}`],
    cdr("CDR this year", total.cdr_year_end),
    cdr("CDR since last close", total.cdr_last_close),
  ]);
}

function showWarnings() {
  const { segment, view, exhibits, isCurrent } = opened, { verdict } = segment;
  const warnings = (isCurrent ? exhibits : view).warnings, list = byId("warnings");
  const items = [
    ...warnings.map(({ status, of, text }) => [element("b", `${of}${status === "refused" ? " is refused" : ""}: `), text]),
    ...view.patterns.flatMap(({ basis, cautions }) => cautions.map((text) => [element("b", `${basisName(basis)}: `), text])),
    ...segment.dataWarnings.map((text) => [element("b", "Data: "), `${text}.`]),
    verdict && [element("b", `Monitor at ${shortDate(report.facts.verdictDay)}: `), verdict.sentence],
  ].filter(Boolean);
  refill(list, (items.length ? items : ["No warnings on the selection."]).map((item) => element("li", item)));
  withProperties(byId("more"), { hidden: !items.length, textContent: items.length > 1 ? `All ${items.length} notes` : "In full" });
  list.classList.toggle("doubted", warnings.length > 0);
}

function showView(view) {
  Object.assign(opened, { view, isCurrent: false });
  refill(byId("figures"), view.selections.map(selectionFigures));
  byId("undo").disabled = !view.canUndo;
  byId("redo").disabled = !view.canRedo;
  byId("discard").disabled = !view.unsaved;
  withProperties(byId("save"), { textContent: view.unsaved || view.reviewed ? "Save…" : "Mark as reviewed…", disabled: view.reviewed && !view.unsaved });
  refill(byId("state"), view.unsaved ? element("span.badge.unsaved", "unsaved") : view.reviewed && element("span.badge", "reviewed"));
  showStale(view.stale);
  showWarnings();
  showTab();
}

function showTab() {
  const shown = opened, { view } = shown, needs = TABS[shown.tabName].needsEveryModel && !shown.isCurrent;
  shown.tab.show(view, shown.exhibits);
  byId("tab").classList.toggle("waiting", Boolean(needs));
  clearTimeout(shown.timer);
  if (!needs) return;
  shown.timer = setTimeout(async () => {
    const exhibits = await ask("exhibits", shown.place).catch(notify);
    if (!exhibits || opened !== shown || shown.view !== view) return;
    Object.assign(shown, { exhibits, isCurrent: true });
    showWarnings();
    showTab();
  }, shown.exhibits ? SETTLING_MS : 0);
}

function chooseTab(name) {
  Object.assign(opened, { tabName: name, tab: TABS[name].make(opened.segment) });
  history.replaceState(null, "", `#${new URLSearchParams({ ...opened.place, tab: name })}`);
  document.querySelectorAll(".tabs button").forEach((each) => (each.ariaPressed = each.textContent === name));
  byId("help").textContent = TABS[name].help;
  refill(byId("tab"), opened.tab.node);
}

/** Changes are made in the order that they were asked for. One that is refused leaves the page as it was. */
function inTurn(name, more = {}) {
  const shown = opened;
  return queued(async () => {
    try {
      const view = await ask(name, { ...shown.place, ...more });
      notify(null);
      if (opened === shown) showView(view);
    } catch (fault) {
      notify(fault);
      if (opened === shown) showView(shown.view);
    }
  });
}

const change = (action) => inTurn("change", { action });

async function showSegment(place, tabName) {
  const segment = await ask("segment", place), name = placeName(place);
  opened = { place, segment, exhibits: null };
  report.facts.places = segment.places;
  document.title = `${name} · Review`;
  const step = (id, text) => button(text, () => inTurn(id), { id });
  refill(
    byId("bar"), withProperties(element("a", "Portfolio"), { href: "#" }), "›", withProperties(element("h2", name), { title: name }),
    withProperties(element("span"), { id: "state" }), element("p.note", [longDate(report.facts.day), report.facts.unitsName].filter(Boolean).join(" · ")),
    step("undo", "Undo"), step("redo", "Redo"), step("discard", "Discard"), button("", () => queued(askToSave), { id: "save", className: "primary" }),
  );
  const more = button("", () => (more.ariaExpanded = more.ariaExpanded !== "true"), { id: "more", ariaExpanded: false });
  const tabs = Object.keys(TABS).map((each) => button(each, () => (chooseTab(each), showTab())));
  refill(
    byId("page"), withProperties(element("div", more, withProperties(element("ul.cautions"), { id: "warnings" })), { id: "notes" }),
    element("div.tabs", tabs, withProperties(element("p.note"), { id: "help" })), withProperties(element("div"), { id: "tab" }),
  );
  chooseTab(Object.hasOwn(TABS, tabName) ? tabName : "Factors");
  showView(segment);
}
