// Saving a segment's decisions, and running the close.

function showDialog(title, content, ...buttons) {
  const dialog = byId("dialog");
  refill(dialog, element("h2", title), content, element("footer", buttons));
  if (!dialog.open) dialog.showModal();
  return dialog;
}

const dismiss = (text) => button(text, () => byId("dialog").close());

function askToSave() {
  const { place } = opened, lines = element("pre"), fault = element("p.fault");
  const reason = withProperties(element("input"), { id: "reason", placeholder: "Why, for whoever reads this next year" });
  const author = withProperties(element("input"), { id: "author", value: report.facts.author });
  const asked = () => ({ ...place, reason: reason.value, author: author.value });
  const line = (text) => element({ "+": "div.added", "-": "div.removed" }[text[0]] ?? "div", text);
  const failing = (work) => queued(() => work().catch((error) => refill(
    fault, error.message, error.message.includes("read it again") && [" ", button("Read it again", () => (byId("dialog").close(), readAgain()))],
  )));
  const preview = () => {
    confirm.disabled = !(reason.value.trim() && author.value.trim());
    failing(async () => refill(lines, (await ask("preview", asked())).lines.map(line)));
  };
  const save = () => failing(async () => {
    const view = await ask("save", asked());
    report.facts.author = author.value;
    byId("dialog").close();
    showView(view);
  });
  const confirm = button("Write to reserving.toml", save, { id: "confirm", className: "primary" });
  for (const input of [reason, author]) {
    input.addEventListener("input", preview);
    input.addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), confirm.click()));
  }
  const content = [element("label", "Reason", reason), element("label", "Author", author), note(`These lines hold from ${longDate(report.facts.day)} on.`), lines, fault];
  showDialog(`Save ${placeName(place)}`, content, dismiss("Cancel"), confirm);
  preview();
}

const reportLink = () => report.facts.report && withProperties(element("a", "Open the report"), { href: report.facts.report, target: "_blank" });

async function runClose() {
  const title = `The close at ${longDate(report.facts.day)}`;
  try {
    let progress = await ask("closing");
    if (progress.state !== "running") progress = await ask("close");
    showDialog(title, note("Running. It goes on if you hide this."), dismiss("Hide"));
    while (progress.state === "running") {
      await new Promise((resume) => setTimeout(resume, 500));
      progress = await ask("closing");
    }
    if (progress.state === "failed") throw new Error(progress.summary);
    await (opened ? null : route());
    showDialog(title, [progress.doubt && element("p.fault", progress.doubt), element("pre", progress.summary)], reportLink(), dismiss("Done"));
  } catch (fault) {
    await route();
    showDialog(title, element("p.fault", fault.message), dismiss("Back"));
  }
}
