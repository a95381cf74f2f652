// The list of segments and totals, and the moves between the summary and a segment's page.
"use strict";

const PAGE = 25;
const byId = (id) => document.getElementById(id);
const INDEX = inflate("index").then((bytes) => parsed(bytes).map((row, number) => ({ ...row, number })));

function linkTo(segment, text = nameOf(segment)) {
  const link = el("a", text);
  link.href = `#segment-${segment.number}`;
  return link;
}

/** Amounts are ranked within the currency of their totals, and never across currencies. */
const bySize = (a, b) =>
  a.book.localeCompare(b.book) || Math.abs(b.reserve ?? 0) * b.rate - Math.abs(a.reserve ?? 0) * a.rate || a.number - b.number;

function listSegments(index) {
  const views = { segment: "Segments", concern: "Segments that need a look", portfolio: "Portfolios", line: "Lines" };
  if (SETTINGS.booked) views.booked = "Booked lines of each portfolio";
  const view = el("select", Object.values(views).map((text) => el("option", text)));
  const search = Object.assign(el("input"), { type: "search", placeholder: "Find a portfolio or line", ariaLabel: "Find" });
  const body = el("div"), groups = index.filter((row) => row.level === "group");
  const perspectives = ["net", "gross", "ceded"].filter((name) => groups.some((row) => row.perspective === name));
  const side = el("select", perspectives.map((name) => el("option", words(name))));
  const sideLabel = el("label", "Perspective ", side);
  const decimals = decimalsFor(...groups.map((row) => row.ultimate));
  const figure = (title, field, show = amount) => [title, (row) => show(row[field], decimals)];

  function fill(most = index.length > 100 ? PAGE : Infinity) {
    const level = Object.keys(views)[view.selectedIndex], wanted = search.value.trim().toLowerCase();
    const concerns = level === "concern";
    // Segments may be of any perspective and cost, so only totals are added, and of one perspective.
    const mixed = SETTINGS.booked && (concerns || level === "segment");
    const inView = (row) => mixed || level === "segment" || row.perspective === perspectives[side.selectedIndex];
    sideLabel.hidden = mixed;
    const rows = index
      .filter((row) => (concerns ? row.findings : row.level === level && !row.whole_line && inView(row)) && nameOf(row).toLowerCase().includes(wanted))
      .sort(concerns ? (a, b) => a.rank - b.rank : bySize);
    const has = (field) => rows.some((row) => row[field] != null);
    const kinds = mixed && !concerns;
    const total = (row) => (SETTINGS.booked ? `Group total, ${row.perspective}` : "Group total");
    const name = (row) =>
      row.level === "segment" ? linkTo(row, kinds ? lineOf(row) : nameOf(row)) : row.level === "group" ? total(row) : nameOf(row);
    const stake = (row) => row.findings && (row.findings[0][1] == null ? "unknown" : amount(row.findings[0][1], decimals));
    const columns = [
      [concerns ? "Segment" : level === "booked" ? "Line" : words(level), name, "t.name"],
      kinds && ["Perspective", (row) => words(row.perspective), "k"],
      kinds && ["Cost", (row) => words(row.cost), "k"],
      has("currency") && ["Currency", (row) => row.currency, "k"],
      ...(concerns
        ? [["At stake", stake], figure("Reserve", "reserve"), ["Why", (row) => row.findings.map(([text]) => text).join(" "), "t"]]
        : [
            figure("Ultimate", "ultimate"), figure("Paid", "paid"),
            has("case") && figure("Case", "case"), has("ibnr") && figure("IBNR", "ibnr"),
            figure("Reserve", "reserve"), figure("Std error", "se"), figure("5%", "p5"), figure("95%", "p95"),
            SETTINGS.discounted && figure("Present value", "present_value"),
            !["segment", "booked"].includes(level) && figure("Diversified", "diversification"),
            has("revision") && ["Earlier origins", (row) => row.level === "segment" && signed(row.revision, decimals)],
            has("findings") && ["At stake", stake],
          ]),
    ];
    const more = el("button", "Show more");
    more.onclick = () => fill(most * 4);
    refill(body,
      table(columns.filter(Boolean), rows.slice(0, most), ...(concerns || wanted || mixed ? [] : groups.filter(inView))),
      kinds && note("These are the triangles that were modelled, so they have no total. Recoveries are positive. Portfolios and lines have the booked totals."),
      rows.length > most && note(`The first ${amount(most)} of ${amount(rows.length)}. `, more),
      !rows.length && note("There are none."));
  }

  view.onchange = side.onchange = search.oninput = () => fill();
  for (const link of document.querySelectorAll(".all-concerns")) link.onclick = () => ((view.selectedIndex = 1), fill());
  byId("list").append(el("div.controls", el("label", "Show ", view), SETTINGS.booked && sideLabel, search), body);
  fill();
}

async function pageOf(segment) {
  return new SegmentPage(segment, await tablesOf(segment.number), segment.number < SETTINGS.detailed).build();
}

const inOrder = (index) => index.filter((row) => row.level === "segment").sort(bySize);

/** Shows what the address names, and then marks the body `data-shown` with it. */
async function route() {
  const hash = location.hash, index = await INDEX;
  const segment = index[/^#segment-(\d+)$/.exec(hash)?.[1]];
  const open = segment?.level === "segment", page = open && (await pageOf(segment));
  if (hash !== location.hash) return;
  const returning = byId("overview").hidden;
  byId("overview").hidden = open;
  byId("segment").hidden = !open;
  if (open) {
    const all = inOrder(index), place = all.indexOf(segment);
    const beside = (step, text) => all[place + step] && linkTo(all[place + step], `${text}: ${nameOf(all[place + step])}`);
    refill(byId("segment"), el("h2"), el("nav", beside(-1, "Previous"), beside(1, "Next")), page);
    scrollTo(0, 0);
  } else if (returning) byId(hash.slice(1))?.scrollIntoView();
  await drawAll(byId(open ? "segment" : "overview"));
  document.body.dataset.shown = hash;
}

async function printAll() {
  byId("print").disabled = true;
  refill(byId("printed"), await Promise.all(inOrder(await INDEX).map(pageOf)));
  await drawAll(byId("printed"));
  byId("print").disabled = false;
  print();
}

INDEX.then(listSegments);
byId("print")?.addEventListener("click", printAll);
addEventListener("afterprint", () => refill(byId("printed")));
addEventListener("hashchange", route);
addEventListener("DOMContentLoaded", route);
