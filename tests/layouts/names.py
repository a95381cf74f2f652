"""Headers, titles and labels in the wording of several markets and of databases."""

import calendar
import re

DIALECTS = ("us", "uk", "snake", "upper", "de", "fr")
# A term, then its spellings: US | UK | database abbreviations | German | French.
TABLE = """
line: Line of Business, LOB, Coverage, Line | Class of Business, Class, Reserving Class | LOB, LOB_CD, RSV_CLASS | Sparte, Branche | Branche, Garantie
company: Company, Entity | Company, Legal Entity | CO_NM, ENTITY | Gesellschaft | Société
currency: Currency | Currency, Ccy | CCY, CURR_CD | Währung | Devise
origin12: Accident Year, AY, Loss Year, AccidentYear | Accident Year, Origin Year, Year of Loss, Origin | ACC_YR, AY, LOSS_YR | Schadenjahr, Anfalljahr | Année de survenance, Survenance
origin3: Accident Quarter, Loss Quarter, Accident Period | Accident Quarter, Origin Period | ACC_QTR, ACC_PRD | Schadenquartal | Trimestre de survenance
origin1: Accident Month, Loss Month | Accident Month, Origin Period | ACC_MTH, LOSS_MO | Schadenmonat | Mois de survenance
lag12: Development Year, Dev Lag, Lag, DevelopmentLag | Development Year, Dev Period, Dev, Delay | DEV_YR, DEV_LAG, DEV_PRD | Abwicklungsjahr, Entwicklungsjahr | Année de développement, Développement
lag3: Development Quarter, Dev Qtr, Lag | Development Quarter, Development Period | DEV_QTR, DEV_PRD | Abwicklungsquartal | Trimestre de développement
lag1: Development Month, Lag Months, Lag | Development Month, Development Period | DEV_MTH, DEV_PRD | Abwicklungsmonat | Mois de développement
age: Age, Age in Months, Maturity, Months of Development, Dev | Development Months, Age (months), Development | AGE_MOS, DEV_MTHS, DEV_AGE | Abwicklungsmonate | Mois de développement
calendar: Calendar Year, Valuation Year, CY | Calendar Year, Year End | CAL_YR, VAL_YR | Kalenderjahr, Bilanzjahr | Exercice comptable, Année calendaire
as_at: Evaluation Date, Valuation Date, As Of, Valued As Of | As At Date, Valuation Date, As At | EVAL_DT, VAL_DT, AS_OF_DT | Stichtag, Bewertungsstichtag | Date d'arrêté, Date d'inventaire
paid: Paid Loss, Paid, Paid Loss & ALAE, Paid Losses | Paid Claims, Paid, Claims Paid | PD_LOSS, PAID_AMT, PD_AMT | Zahlungen, Schadenzahlungen | Règlements, Paiements
case: Case Reserves, Case Outstanding, Case O/S | Outstanding, Case Estimates, OS Claims, Outstanding Reserve | CASE_RSV, OS_AMT, CASE_OS | Einzelschadenreserve, Reserve | Provisions dossier, Réserves
incurred: Incurred Loss, Reported Loss, Case Incurred, Incurred | Incurred Claims, Incurred, Claims Incurred | INC_LOSS, INCD_AMT, RPTD_LOSS | Schadenaufwand, Aufwand | Charge, Charge sinistres
reported_count: Reported Claim Counts, Reported Count, # Reported | Number of Claims Reported, Notified Claim Numbers, No. Reported | RPTD_CNT, RPT_CLM_CNT | Anzahl gemeldet, Schadenanzahl | Nombre de sinistres déclarés
closed_count: Closed Claim Counts, Closed Count, # Closed | Number of Claims Settled, No. Closed | CLSD_CNT, CLS_CLM_CNT | Anzahl geschlossen | Nombre de sinistres clos
premium: Earned Premium, EP, Premium | Earned Premium, Premiums Earned | EARNED_PREM, ERND_PREM, EP_AMT | Verdiente Prämie, Verdiente Beiträge | Primes acquises
written: Written Premium | Written Premium | WRTN_PREM | Gebuchte Prämie | Primes émises
indemnity: Indemnity Paid, Paid Indemnity | Damages Paid, Indemnity Paid | PD_INDEM, IND_PD | Entschädigung gezahlt | Principal réglé
expense: Expense Paid, Paid ALAE, Paid DCC | Costs Paid, Fees Paid | PD_ALAE, EXP_PD | Kosten gezahlt | Frais réglés
recovery: Recoveries, Salvage & Subro | Recoveries, Recoveries Received | RECOV_AMT, SAL_SUB | Regresserlöse | Recours encaissés
indemnity_case: Indemnity Reserve | Indemnity Outstanding | IND_RSV | Reserve Entschädigung | Provision principal
expense_case: Expense Reserve, ALAE Reserve | Costs Outstanding | EXP_RSV | Reserve Kosten | Provision frais
total_paid: Total Paid, Total Net Paid | Total Paid | TOT_PD | Zahlungen gesamt | Total réglé
total_case: Total Reserve, Total Outstanding | Total Outstanding | TOT_RSV | Reserve gesamt | Total provisions
total_incurred: Total Incurred | Total Incurred | TOT_INC | Gesamtaufwand | Charge totale
cumulative: Cumulative, Cum | Cumulative | CUM, ITD | kumuliert | cumul
incremental: Incremental, Incr | Incremental | INCR | inkrementell | incrémental
change: Change in | Movement in | CHG | Veränderung | Variation
gross: Gross | Gross | GRS | Brutto | Brut
ceded: Ceded | Reinsurance, Ceded | CED | Rückversicherung | Cédé
net: Net | Net | NET | Netto | Net
reinsurance: Basis, Gross/Net | Basis, RI Basis | RI_BASIS | Sicht | Vision
measure: Measure, Metric, Data Type | Measure, Triangle, Item | MEASURE_CD, METRIC | Kennzahl | Indicateur
amount: Amount, Value | Amount, Value | AMT, VAL | Betrag, Wert | Montant, Valeur
ultimate: Ultimate Loss, Selected Ultimate | Ultimate Claims, Ultimate | ULT_LOSS | Endschadenstand | Charge ultime
ibnr: IBNR | IBNR | IBNR_AMT | Spätschadenreserve | IBNR
ratio: Loss Ratio, Paid LR | Loss Ratio | LOSS_RATIO | Schadenquote | S/P
severity: Average Paid, Paid Severity | Average Cost per Claim | AVG_PD | Durchschnittsschaden | Coût moyen
total: Total, Grand Total | Total | TOTAL | Summe, Gesamt | Total
latest: Latest, Latest Diagonal | Latest | LATEST | Aktuell | Dernière diagonale
prior: Prior, All Prior | Prior, Prior years | PRIOR | Vorjahre | Antérieurs
factors: Age-to-Age Factors, Link Ratios, LDFs | Development Factors, Link Ratios | LDF | Abwicklungsfaktoren | Facteurs de développement
average: Vol Wtd Avg, Weighted Average | Weighted average | WTD_AVG | Gewichtetes Mittel | Moyenne pondérée
selected: Selected | Selected | SEL | Gewählt | Retenu
notes: Notes, Read Me | Notes, Cover | NOTES | Hinweise | Notes
claim: Claim Number, Claim #, Claim ID, ClaimNo | Claim Reference, Claim Ref, Claim No | CLM_NO, CLM_ID, CLM_NBR | Schadennummer, Schaden-Nr. | N° sinistre, Numéro de sinistre
policy: Policy Number | Policy Ref | POL_NO | Vertragsnummer | N° police
inception: Policy Effective Date | Inception Date | POL_EFF_DT | Vertragsbeginn | Date d'effet
deductible: Deductible | Excess | DED_AMT | Selbstbehalt | Franchise
cause: Cause of Loss | Peril, Cause | CAUSE_CD | Ursache | Cause
report_lag: Report Lag | Notification Delay | RPT_LAG | Meldeverzug | Délai de déclaration
accident: Date of Loss, Accident Date, Loss Date, DOL | Date of Loss, Incident Date, Accident Date | LOSS_DT, ACC_DT, DOL | Schadendatum, Schadentag | Date de survenance
reported: Report Date, Date Reported | Notification Date, Date Notified | RPT_DT, RPTD_DT | Meldedatum | Date de déclaration
closed: Close Date, Date Closed | Settlement Date, Date Closed | CLS_DT, CLOSE_DT | Schließungsdatum | Date de clôture
status: Status, Claim Status | Status | CLM_STAT | Status | Statut
booked: Transaction Date, Posting Date, Accounting Date | Transaction Date, Movement Date, Date Booked | TXN_DT, TRANS_DT, POST_DT | Buchungsdatum | Date comptable, Date d'opération
payment_date: Payment Date, Check Date, Date Paid | Payment Date, Date Paid | PMT_DT, PAY_DT | Zahlungsdatum | Date de règlement
type: Transaction Type, Type | Movement Type, Transaction Type | TXN_TYP, TRANS_CD | Buchungsart | Type d'opération
transaction: Transaction ID | Transaction Ref | TXN_ID | Belegnummer | N° opération
case_change: Reserve Change, Change in Reserve | Reserve Movement, OS Movement | RSV_CHG | Reserveänderung | Variation de provision
case_balance: Reserve Balance, Ending Reserve | Outstanding Balance | RSV_BAL | Reservestand | Provision restante
"""  # noqa: E501
TERMS = {
    term: [spellings.strip().split(", ") for spellings in rest.split("|")]
    for term, rest in (row.split(": ", 1) for row in TABLE.strip().splitlines())
}
LINES = {
    "us": [("Auto", "General Liability", "Property"), ("Comm Auto", "Workers Comp", "Homeowners")],
    "uk": [("Motor", "Employers Liability", "Property"), ("Motor", "Liability", "Household")],
    "snake": [("auto", "liability", "property"), ("Motor", "Casualty", "Home")],
    "upper": [("AUTO", "GL", "PROP"), ("MTR", "EL", "FIRE")],
    "de": [("Kraftfahrt", "Haftpflicht", "Wohngebäude")],
    "fr": [("Auto", "RC Générale", "Incendie")],
}
# The type of a transaction: indemnity, expense, recovery, change of the case reserve.
TYPE_WORDS = {
    "en": [
        ("Loss Payment", "Expense Payment", "Recovery", "Reserve Change"),
        ("Indemnity", "ALAE", "Subrogation", "Reserve"),
        ("Payment", "Payment", "Salvage", "Reserve Movement"),
        ("Claim Payment", "Fee Payment", "Recovery Received", "Estimate Change"),
        ("PAY", "EXP", "REC", "RES"),
        ("PMT", "ALAE", "SUBRO", "RSV"),
    ],
    "de": [("Zahlung", "Kostenzahlung", "Regress", "Reserveänderung")],
    "fr": [("Règlement", "Frais", "Recours", "Variation de provision")],
}
STATUS_WORDS = {
    "en": [("Open", "Closed"), ("O", "C"), ("OPEN", "CLOSED")],
    "de": [("offen", "geschlossen")],
    "fr": [("Ouvert", "Clos")],
}


class Names:
    """The wording of one layout. A term keeps the spelling that it is first given."""

    def __init__(self, rng, dialect=None):
        self.dialect = dialect or rng.choices(DIALECTS, [32, 28, 16, 12, 7, 5])[0]
        self.language = self.dialect if self.dialect in ("de", "fr") else "en"
        column = {"us": 0, "uk": 1, "snake": rng.randrange(3), "upper": 2, "de": 3, "fr": 4}
        self.words = {term: rng.choice(row[column[self.dialect]]) for term, row in TERMS.items()}
        self.lines = rng.choice(LINES[self.dialect])
        self.types = rng.choice(TYPE_WORDS[self.language])
        self.statuses = rng.choice(STATUS_WORDS[self.language])
        self.company = rng.choice(["Northfield Mutual", "Alder Insurance", "Castor Re"])
        self.currency = {"uk": "GBP", "de": "EUR", "fr": "EUR"}.get(self.dialect, "USD")

    def __call__(self, *terms):
        text = " ".join(self.words[term] for term in terms if term)
        if self.dialect == "snake":
            return re.sub(r"\W+", "_", text.replace("#", "num").replace("/", "")).strip("_").lower()
        return text.replace(" ", "_") if self.dialect == "upper" else text

    def measure(self, measure, incremental, say_basis, prefix=None):
        """The header of a measure. Changes of the case reserve are always named as changes."""
        if measure.endswith("case"):
            return self(prefix, "change" if incremental else None, measure)
        basis = ("incremental" if incremental else "cumulative") if say_basis else None
        if self.language != "en":
            return self(prefix, measure, basis)
        return self(basis, prefix, measure)

    def as_at(self, day):
        return {
            "de": f"Stand: {day:%d.%m.%Y}",
            "fr": f"Arrêté au {day:%d/%m/%Y}",
            "uk": f"As at {day.day} {day:%B %Y}",
            "us": f"Evaluated as of {day:%B} {day.day}, {day.year}",
        }.get(self.dialect, f"As of {day}")

    def year_end(self, month):
        day = calendar.monthrange(2001, month)[1]
        return {
            "de": f"Geschäftsjahr endet am {day}.{month:02}.",
            "fr": f"Exercice clos le {day}/{month:02}",
            "us": f"Fiscal years ending {calendar.month_name[month]} {day}",
        }.get(self.dialect, f"Financial years ending {day} {calendar.month_name[month]}")

    def thousands(self):
        return {"de": "in TEUR", "fr": "en k€", "uk": "£000s"}.get(self.dialect, "($000s)")
