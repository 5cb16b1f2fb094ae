// Talks to the command that serves the page, and follows the address: the portfolio, or a segment and its tab.

async function ask(name, body = {}) {
  const response = await fetch(`api/${name}`, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("`reserving review` has stopped. Start it again, and open the address that it prints.");
  });
  const answer = await response.json().catch(() => ({ error: "That failed. The terminal of `reserving review` says more." }));
  if (answer.error) throw new Error(answer.error);
  return answer;
}

let lastInTurn = Promise.resolve(), inQueue = 0;

function queued(work) {
  const mark = (step) => document.body.classList.toggle("busy", (inQueue += step) > 0);
  mark(1);
  return (lastInTurn = lastInTurn.then(work).catch(notify).finally(() => mark(-1)));
}

function notify(fault) {
  const text = fault?.message ?? fault;
  refill(byId("notice"), text && withProperties(element("p", text), { onclick: () => notify(null) }));
}

function showStale(isStale) {
  const words = "reserving.toml has changed since this page read it. Unsaved changes are kept when you ";
  refill(byId("stale"), isStale && element("p", words, button("Read it again", readAgain)));
}

async function readAgain() {
  await queued(async () => {
    notify((await ask("reload")).notice);
    report.facts = null;
  });
  await route();
}

function route() {
  return queued(async () => {
    const { line, segment, tab } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    const portfolio = (line === undefined || !report.facts) && await ask("segments");
    if (portfolio) report.facts = portfolio.facts;
    if (line === undefined) showPortfolio(portfolio);
    else {
      await showSegment({ line, segment }, tab).catch((fault) => {
        location.hash = "";
        throw fault;
      });
    }
    if (line === undefined && !portfolio.isWhole) {
      ask("portfolio").then((whole) => opened || showPortfolio(whole)).catch(notify);
    }
    document.body.dataset.ready = "true";
  });
}

document.addEventListener("keydown", (event) => {
  if (!opened || !(event.ctrlKey || event.metaKey) || byId("dialog").open) return;
  const key = event.key.toLowerCase(), isTyping = event.target.tagName === "INPUT";
  const name = { z: !isTyping && (event.shiftKey ? "redo" : "undo"), y: !isTyping && "redo", s: "save" }[key];
  if (!name) return;
  event.preventDefault();
  if (name === "save") queued(() => byId("save").click());
  else inTurn(name);
});
window.addEventListener("hashchange", () => route().then(() => window.scrollTo(0, 0)));
route();
