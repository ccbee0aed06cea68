"""Seeded tapes in many layouts and spellings, with a few planted faults."""

import csv
import io
import random

FAULTS = (
    *("", "", "abc", "0", "-5", "1e999", "999", "6.5%", "1,234", "12.5", "0.05", "N/A", "Total"),
    *("ARM", "é", " 7 ", '="7"', "a\nb", 'a"b', "101-33", "13/13/2020", "(3)", "1" * 30, "P1"),
)


def random_tape(seed, rows=40):
    """Return a tape's text, its pool's fields and its settings."""
    draw = random.Random(seed)
    pick, whole, real = draw.choice, draw.randint, draw.uniform

    def often(chance=0.5):
        return draw.random() < chance

    money = pick(["{:.2f}", "${:,.2f}", "{:.0f}", "{!r}", "{:,.0f}", "{:.6e}"]).format
    scale, rate = pick(
        [(1, "{:.3f}"), (1, "{!r}"), (0.01, "{!r}"), (1, "{:.2f}%"), (100, "{:.0f} bp")]
    )
    are_pools, late = often(0.7), pick([0, 0, 9])

    def date(months):
        year, month = divmod(2025 * 12 + 9 + months - late, 12)
        return f"{year}-{month + 1:02}-01"

    def for_arms(text):
        return lambda n, age: text if n % 7 == 3 else ""

    required = [
        [{pick(["Pool", "CUSIP", "Loan ID"]): lambda n, age: f"P{n}"}, {}],
        [
            {pick(["Balance", "UPB ($000)"]): lambda n, age: money(real(5e4, 9e5))},
            {
                "Original Face": lambda n, age: money(real(5e4, 9e5)),
                "Factor": lambda n, age: f"{real(0.1, 1):.8f}" if are_pools else "50%",
            },
        ],
        [{"WAC": lambda n, age: rate.format(real(6, 7) * scale)}],
        [
            {"Net Coupon": lambda n, age: rate.format(pick([5, 5.5]) * scale)},
            {"Servicing Fee": lambda n, age: pick(["0.25", "0.375"])},
        ],
        [
            {"WAM": lambda n, age: str(360 - age - pick([0] * 20 + [90, -9, 0.5 * are_pools]))},
            {"Maturity Date": lambda n, age: date(360 - age)},
        ],
        [{"Age": lambda n, age: str(age)}, {"First Payment Date": lambda n, age: date(1 - age)}],
    ]
    quotes = [
        {"Price": lambda n, age: f"{real(90, 110):.4f}"},
        {"Price": lambda n, age: f"{whole(95, 105)}-{whole(0, 31):02}{pick(['', '+'])}"},
        {"OAS": lambda n, age: f"{real(-20, 90):.1f}"},
    ]
    optional = [
        {"Loan Size": lambda n, age: money(real(4e3, 5e5))},
        {"Loan Count": lambda n, age: str(whole(1, 9))},
        {"Original Term": lambda n, age: "360"},
        {"Maturity Date": lambda n, age: date(360 - age)},
        {"As of Date": lambda n, age: date(0)},
        {pick(["Delay", "Stated Delay"]): lambda n, age: pick(["24", "55"]) if are_pools else "55"},
        {"Seller": lambda n, age: pick(["A, Inc.", "All Bank", "Caisse é", ""])},
        {"Monthly Payment": lambda n, age: money(real(1e3, 9e3))},
        {"IO Term": lambda n, age: pick(["", "", "120", "60"])},
        {"Amort Term": lambda n, age: pick(["360", "360", "480", ""])},
        {"Prepay Penalty": lambda n, age: pick("NNNY")},
        {
            "Index": for_arms("1Y CMT"),
            "Margin": for_arms("2.75"),
            "Months to Roll": for_arms("14"),
            "Reset Frequency": for_arms("12"),
            "Max Rate": for_arms("11"),
        },
    ]
    groups = [
        *map(pick, required),
        *[pick(quotes)] * are_pools,
        *(g for g in optional if often(0.2)),
    ]
    columns = {name: cell for group in groups for name, cell in group.items()}
    ages = [whole(0, 100) for _ in range(rows)]
    table = [[cell(n, age) for cell in columns.values()] for n, age in enumerate(ages)]
    for _ in range(pick([0, 0, 1, 1, 2, 4])):
        pick(table)[draw.randrange(len(columns))] = pick(FAULTS)
    odd_rows = [[], list(columns), ["Total", "12345"], [*table[0], "x"], table[1][:-1], table[2]]
    for _ in range(pick([0, 0, 1, 2])):
        table.insert(whole(0, len(table)), pick(odd_rows))
    table = [*[["As of 2025-09-30"]] * often(0.2), list(columns), *table]
    table += [["Source: the servicer"]] * often(0.2)
    separator, text = pick(",,;\t|"), io.StringIO()
    if separator == ";":
        table = [[cell.translate({44: 46, 46: 44}) for cell in row] for row in table]
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(table)
    settings = {"unsupported": "skip"} if often() else {}
    settings |= {"skip_rows": [whole(3, rows)]} if often(0.2) else {}
    fields = pick([{}, {}, {"loan_size": 2e5}, {"delay_days": 14}, {"age_months": 5}])
    return text.getvalue(), fields, settings
