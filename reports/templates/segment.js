// One segment's page, built when it is asked for.
"use strict";

const distinct = (rows, field) => [...new Set(rows.map((row) => row[field]))];
const decimalsFor = (...values) => (values.some((value) => Math.abs(value) >= 1000) ? 0 : 2);
const note = (...text) => el("p.note", text);
const titled = (title, ...content) => el("div", el("h3", title), content);
const lineOf = (row) => [row.portfolio, row.line].filter((part) => part != null).join(" / ");
const kindOf = (row) => (row.level === "segment" ? [row.perspective, row.cost].filter((part) => part !== "gross" && part !== "loss") : []);
const nameOf = (row) => [lineOf(row), ...kindOf(row)].join(" / ");

/** Columns are [heading, row => content, class]. With no class a column holds numbers. */
function table(columns, rows, ...totals) {
  const cell = (tag, content, kind) =>
    content?.tagName === "TD" ? content : el(kind ? `${tag}.${kind}` : tag, content);
  const line = (tag) => (row) => el(tag, columns.map(([, get, kind]) => cell("td", get(row), kind)));
  const head = el("thead", el("tr", columns.map(([title, , kind]) => cell("th", title, kind))));
  return el("div.scroll", el("table", head, el("tbody", rows.map(line("tr")), totals.map(line("tr.total")))));
}

function facts(...pairs) {
  const row = ([name, text]) => el("tr", el("td.t", name), el("td", text));
  return el("table.facts", pairs.filter(Boolean).map(row));
}

/** Lists of choices above content that follows them. A list is [label, [[value, text], ...]]. */
function choosing(lists, content) {
  const body = el("div");
  const selects = lists.map(([, options]) => el("select", options.map(([, text]) => el("option", text))));
  const fill = () => refill(body, content(...selects.map((s, i) => lists[i][1][s.selectedIndex][0])));
  for (const select of selects) select.onchange = () => (fill(), drawAll(body));
  fill();
  return [el("div.controls", lists.map(([label], i) => el("label", label, " ", selects[i]))), body];
}

/** Looks rows up by the values of some fields. */
function finder(rows, ...fields) {
  const found = new Map(rows.map((row) => [JSON.stringify(fields.map((f) => row[f])), row]));
  return (...values) => found.get(JSON.stringify(values));
}

class SegmentPage {
  constructor(segment, rows, detailed) {
    Object.assign(this, { segment, rows, detailed });
    this.decimals = decimalsFor(segment.ultimate, segment.steps?.opening, ...rows("totals").map((r) => r.ultimate));
  }

  money = (value) => amount(value, this.decimals);
  column = (title, field, show = amount) => [title, (row) => show(row[field], this.decimals)];

  build() {
    const { segment } = this;
    const brief = { "Selected reserve": this.selected, "Models side by side": this.models };
    const full = {
      "Distribution and cash flows": this.finance,
      "What changed": this.changes,
      "Triangles and link ratios": this.triangles,
      "Model diagnostics": this.diagnostics,
      Influence: this.influence,
    };
    const parts = { ...(!segment.whole_line && { ...brief, ...(this.detailed && full) }), Validation: this.validation };
    const sections = Object.entries(parts).map(([title, part]) => el("section", el("h2", title), part.call(this)));
    const jump = (section) => {
      const link = el("a", section.firstChild.textContent);
      link.href = location.hash;
      link.onclick = (event) => (event.preventDefault(), section.scrollIntoView());
      return link;
    };
    const range = segment.se == null ? "" : ` ± ${this.money(segment.se)}`;
    const kind = SETTINGS.booked ? `: ${segment.perspective} ${segment.cost}` : "";
    const finding = ([text, stake]) =>
      el("li", text, el("span.soft", ` At stake: ${stake == null ? "unknown" : this.money(stake)}.`));
    return el(
      "article",
      el("h1", nameOf(segment)),
      segment.reserve != null &&
        el("p.figure", this.money(segment.reserve), el("small", `${range} ${segment.currency ?? ""} selected reserve${kind}`)),
      segment.cost === "recovery" && note("Recoveries are shown as positive amounts. The booked figure takes them off."),
      segment.whole_line && note("These findings are on the line as booked. It has no triangle of gross losses."),
      segment.findings && el("ul.findings", segment.findings.map(finding)),
      !this.detailed && !segment.whole_line &&
        el("p.alert", "This run is too large for every segment's triangles, cash flows and diagnostics to fit in one page. ",
          "Read them with ", el("code", `ultimo show TABLE --run ${SETTINGS.run}`), "."),
      el("nav", sections.map(jump)),
      sections,
    );
  }

  selected() {
    const { segment } = this, rows = this.rows("selected");
    if (!rows.length) return note("This segment has no selected reserve.");
    const total = { ...segment, origin: "Total", unpaid: segment.paid == null ? null : segment.reserve };
    const amounts = { Paid: "paid", Case: "case", IBNR: "ibnr", Unpaid: "unpaid", Ultimate: "ultimate", "Std error": "se" };
    const has = (field) => rows.some((row) => row[field] != null);
    const columns = [
      ["Origin", (row) => row.origin, "k"],
      ...Object.entries(amounts).filter(([, field]) => has(field)).map((each) => this.column(...each)),
      has("loss_ratio") && ["Loss ratio", (row) => (row === total ? "" : percent(row.loss_ratio))],
      ["Basis", (row) => [row.basis, row.fallback ? el("span.bad", " (fallback)") : null], "t"],
    ];
    const override = (row) =>
      note(`${row.origin} is overridden from ${this.money(row.modelled)} to ${this.money(row.ultimate)} by ${row.author}: ${row.reason}`);
    return [
      table(columns.filter(Boolean), rows, total),
      distinct(this.rows("reserves", { partial: 1 }), "origin").map((origin) =>
        note(`${origin} is partial: its figures leave out the claims that have not yet occurred.`)),
      this.rows("overrides").map(override),
      segment.warnings?.split("\n").map((text) => el("p.note.bad", text)),
    ];
  }

  models() {
    const { segment } = this, totals = this.rows("totals");
    if (!totals.length) return note("No model covers this segment in this run.");
    const lines = totals.flatMap((model) => {
      const errors = model.status === "ok" ? this.rows("uncertainty", { model: model.model }) : [];
      return (errors.length ? errors : [{}]).map((error, i) => ({ model, error, first: !i }));
    });
    const own = (title, field) => [title, (l) => (l.first ? this.money(l.model[field]) : "")];
    const spread = (title, field) => [title, (l) => this.money(l.error[field])];
    const status = (row) => row.status && row.status !== "ok" && el("span.bad", ` ${row.status}`);
    const columns = [
      ["Model", (l) => l.first && [l.model.model, status(l.model)], "t"],
      ["Measure", (l) => l.first && words(l.model.measure ?? ""), "k"],
      own("Ultimate", "ultimate"), own("Unpaid", "unpaid"), own("Reserve", "reserve"),
      ...(totals.some((model) => model.tail_reserve) ? [own("Of which tail", "tail_reserve")] : []),
      ...(totals.some((model) => model.unoccurred) ? [own("Not yet occurred", "unoccurred")] : []),
      ["Error method", (l) => [words(l.error.error ?? ""), status(l.error)], "t"],
      spread("Std error", "se"), spread("Process", "process_se"), spread("Parameter", "parameter_se"),
      spread("5%", "p5"), spread("95%", "p95"), spread("99.5%", "p99_5"),
    ];
    const said = (label, row) =>
      [row.reason, row.warnings].flatMap((text) => text?.split("\n") ?? []).map((text) => el("li", el("b", label), " ", text));
    const messages = lines.flatMap((l) => [
      ...(l.first ? said(l.model.model, l.model) : []),
      ...said(`${l.model.model}, ${l.error.error}`, l.error),
    ]);
    // Each model's ultimate is set against the same amount as the selection's, whatever it models.
    const base = segment.ultimate - segment.reserve;
    const costs = totals.filter((m) => m.status === "ok" && ["paid", "incurred"].includes(m.measure));
    const points = costs.map((m) => {
      const error = this.rows("uncertainty", { model: m.model, status: "ok" }).find((e) => SETTINGS.fullRange.includes(e.error));
      const reserve = m.ultimate - base, shifted = (value) => (value == null ? null : value + reserve - m.reserve);
      return { label: m.model, reserve, low: shifted(error?.p5), high: shifted(error?.p95) };
    });
    points.unshift({ label: "(selected)", selected: true, reserve: segment.reserve, low: segment.p5, high: segment.p95 });
    const reserves = this.rows("reserves"), at = finder(reserves, "model", "origin");
    const byOrigin = distinct(reserves, "model").map((model) => [model, (origin) => this.money(at(model, origin)?.ultimate)]);
    const criteria = this.rows("criteria"), figure = (field) => (row) => amount(row[field], field === "parameters" ? 0 : 1);
    return [
      table(columns, lines),
      note("A model's reserve and range are its ultimate less the latest amount of its measure. The chart has no range for an error that covers only one year, or only the parameters."),
      messages.length > 0 && el("ul.note", messages),
      el("div.columns.wide",
        segment.reserve != null && titled("Reserve by model, on the selection's basis", chart("models", points)),
        reserves.length > 0 && titled("Ultimate by origin", table([["Origin", (o) => o, "k"], ...byOrigin], distinct(reserves, "origin").sort()))),
      criteria.length > 1 && titled("Information criteria: lower is better, among models that share a scale", table([
        ["Model", (row) => row.model, "t"], ["Scale from", (row) => row.scale_from, "t"],
        ["Parameters", figure("parameters")], ["AIC", figure("aic")], ["BIC", figure("bic")],
        ["GCV", (row) => row.gcv?.toPrecision(4) ?? "–"],
      ], criteria)),
    ];
  }

  finance() {
    const { segment, money } = this, payments = this.rows("payments");
    if (segment.reserve == null) return note("There is no selected reserve.");
    const outcomes = this.rows("distributions").map((row) => ({ ...row, estimate: segment.reserve }));
    const margin = (row) => [
      `Margin, ${words(row.method).toLowerCase()} (${percent(row.confidence)} confidence)`, money(row.margin),
    ];
    return el("div.columns",
      titled("Distribution of the reserve", segment.se > 0
        ? [chart("distribution", outcomes), note(`From ${segment.error_basis}.`)]
        : note(segment.se === 0 ? "The standard error is zero." : "No model gave a usable error.")),
      titled("Expected payments", payments.length ? chart("cashflows", payments) : note("None are expected.")),
      titled("Figures", facts(
        ["5th percentile", money(segment.p5)], ["75th percentile", money(segment.p75)],
        ["95th percentile", money(segment.p95)], ["99.5th percentile", money(segment.p99_5)],
        SETTINGS.discounted && ["Present value", money(segment.present_value)],
        ["Next year's payments", money(segment.next_year)], ["Their standard error", money(segment.next_year_se)],
        ...this.rows("margins").filter((row) => row.margin != null).map(margin))));
  }

  changes() {
    const { steps } = this.segment, { decimals } = this;
    if (!steps) return note(SETTINGS.previous ? "Neither run has a selected ultimate." : "There is no previous run to compare with.");
    const rows = this.rows("changes"), at = finder(rows, "origin", "step");
    const shows = (value) => /[1-9]/.test(amount(value, decimals));
    const inner = SETTINGS.steps.slice(1, -1);
    const bars = [...inner.map((step) => [step, steps[step]]).filter(([, value]) => shows(value)), ["total_change", steps.closing - steps.opening]]
      .map(([step, value]) => ({ step: words(step), amount: value, text: signed(value, decimals) }));
    const columns = SETTINGS.steps
      .filter((step) => !inner.includes(step) || rows.some((row) => row.step === step && shows(row.amount)))
      .map((step) => [words(step), (origin) =>
        (inner.includes(step) ? signed : amount)(origin ? at(origin, step)?.amount : steps[step], decimals)]);
    const experience = this.rows("experience"), whole = experience.find((row) => row.origin == null);
    const alsoIncurred = whole?.measure === "paid" && whole.incurred_actual != null;
    const claims = this.rows("claim_movements");
    return [
      el("div.columns.wide",
        titled(`The ultimate since run ${SETTINGS.previous}`, chart("waterfall", bars)),
        titled("By origin", table([["Origin", (o) => o ?? "Total", "k"], ...columns], distinct(rows, "origin").sort(), null))),
      el("div.columns.wide",
        whole && titled(`Actual against expected, ${whole.measure}${alsoIncurred ? " and incurred" : ""}`,
          table([["Origin", (row) => row.origin ?? "Total", "k"], this.column("Actual", "actual"), this.column("Expected", "expected"),
            this.column("Difference", "difference", signed),
            ...(alsoIncurred ? [this.column("Incurred", "incurred_actual"),
              this.column("Expected", "incurred_expected"), this.column("Difference", "incurred_difference", signed)] : [])], experience.filter((row) => row !== whole), whole),
          whole.percentile != null &&
            note(`The predicted chance of a smaller total was ${percent(whole.percentile)}, with a standard error of ${this.money(whole.se)}.`)),
        claims.length > 0 && titled("Claims whose incurred amount moved most",
          table([["Claim", (row) => row.claim, "t"], ["Origin", (row) => row.origin, "k"], this.column("Opening", "opening"),
            this.column("Paid", "paid_change", signed), this.column("Case", "case_change", signed), this.column("Closing", "closing")], claims))),
    ];
  }

  triangles() {
    const measures = distinct(this.rows("triangles"), "measure");
    if (!measures.length) return note("This run has no triangle of this segment.");
    const lists = [
      ["Measure", measures.map((measure) => [measure, words(measure)])],
      ["Basis", [["cumulative", "Cumulative"], ["incremental", "Incremental"]]],
    ];
    return choosing(lists, (measure, basis) => {
      const cells = this.rows("triangles", { measure }), at = finder(cells, "origin", "lag");
      const origins = distinct(cells, "origin").sort();
      const ages = [...new Map(cells.map((cell) => [cell.lag, cell.age]))].sort((a, b) => a[0] - b[0]);
      const decimals = measure.endsWith("count") && cells.every((c) => Number.isInteger(c[basis] ?? 0)) ? 0 : this.decimals;
      const amounts = ages.map(([lag, age]) => [`${age}`, (o) => at(o, lag) && amount(at(o, lag)[basis], decimals)]);
      const unused = Map.groupBy(this.rows("links", { measure }), (link) => `${link.origin} ${link.lag}`);
      const link = (origin, lag) => {
        const from = at(origin, lag)?.cumulative, to = at(origin, lag + 1);
        if (!to) return null;
        const ratio = from && to.cumulative != null ? to.cumulative / from : null, out = unused.get(`${origin} ${lag}`);
        const cell = el(out && ratio != null ? "td.out" : "td", amount(ratio, 3));
        if (out) cell.title = out.map((each) => `${each.model}: ${each.reason ?? "not used"}`).join("\n");
        return cell;
      };
      const factors = this.rows("factors", { measure }), factor = finder(factors, "model", "lag");
      const chosen = distinct(factors, "model").map((model) => ({ model }));
      const steps = ages.slice(1).map(([lag, age], i) => [`${ages[i][1]}–${age}`, (row) =>
        row.model == null ? link(row, lag - 1) : amount(factor(row.model, lag - 1)?.factor, 3)]);
      const tail = ["Tail", (row) => row.model != null && amount(factor(row.model, ages.length)?.to_ultimate ?? 1, 3)];
      return [
        table([["Origin and months", (o) => o, "k"], ...amounts], origins),
        ages.length > 1 && titled("Link ratios, and the models' factors",
          table([["Origin", (row) => row.model ?? row, "k"], ...steps, ...(factors.some((f) => f.lag >= ages.length) ? [tail] : [])],
            origins.filter((o) => at(o, 2)), ...chosen),
          unused.size > 0 && note("A ratio is struck out if a model leaves it out. Point at it for the reason.")),
        titled("Development", chart("development", cells)),
      ];
    });
  }

  diagnostics() {
    const fitted = distinct(this.rows("residuals"), "model");
    const models = [...new Set([...fitted, ...distinct(this.rows("flags"), "model")])];
    if (!models.length) return note("No model of this segment has residuals.");
    const lists = [
      ["Model", models.map((model) => [model, model])],
      ["Plot against", [["date", "Calendar period"], ["lag", "Development lag"], ["origin", "Origin"]]],
    ];
    return choosing(lists, (model, by) => {
      const cells = this.rows("residuals", { model });
      const flag = (row) => el(/_(passed|skipped)$/.test(row.name) ? "li.soft" : "li.bad", row.message);
      const plot = (title, name) => titled(title, chart(name, cells));
      const scaled = cells.some((cell) => (cell.deviance_residual ?? cell.residual) != null);
      return [
        el("ul.flags", this.rows("flags", { model }).map(flag)),
        cells.length > 0 && el("div.columns",
          scaled && [plot("Residuals", `residuals:${by}`), plot("Spread of residuals", `spread:${by}`),
            plot("Residuals by expected amount", "residuals:fitted")],
          plot("Actual and expected", `actual_expected:${by}`), plot("Actual over expected", `ratio:${by}`),
          scaled && [plot("Histogram, and the standard normal", "histogram"), plot("P-P plot", "pp"), plot("Q-Q plot", "qq")]),
        cells.length > 0 && plot("Actual over expected in each cell", "heat_map"),
        !scaled && note("This model has no standardized residuals here."),
        scaled && note("In a sound model, residuals show no trend, their standard deviation stays near 1, ",
          "the P-P and Q-Q points follow the line, and the colours form no clumps (Taylor and McGuire 2016, chapter 6)."),
      ];
    });
  }

  influence() {
    const rows = this.rows("influence").filter((row) => row.influence != null);
    if (!rows.length) return note('No model of this segment has a jackknife. Add "jackknife" to a regression model\'s errors to see which cells move its reserve.');
    const groups = [...Map.groupBy(rows, (row) => `${row.model}, ${words(row.error).toLowerCase()}`)];
    return choosing([["Model", groups.map(([label, cells]) => [cells, label])]], (cells) =>
      el("div.columns.wide",
        titled("The reserve, less what it would be without each cell", chart("influence", cells)),
        titled("The most influential cells", table(
          [["Origin", (row) => row.origin, "k"], ["Lag", (row) => `${row.lag}`],
            this.column("Influence", "influence", signed), this.column("Reserve without it", "reserve_without")],
          cells.toSorted((a, b) => Math.abs(b.influence) - Math.abs(a.influence)).slice(0, 10)))));
  }

  validation() {
    const rows = this.rows("validation");
    if (!rows.length) return note("No check found anything in this segment. The summary has the checks of whole sources.");
    return table([["Check", (row) => words(row.check), "t"], ["Result", (row) => words(row.status), "k"], ["Details", (row) => row.message, "t"]], rows);
  }
}
