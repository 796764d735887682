"""Tables as people save them."""

import re
import shutil
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from catalogues import best, model
from folders import FILES

import pricecycle as pc
from pricecycle.tables import files

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def save(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return book


@pytest.mark.parametrize(
    "label", ["C", "c €", "c (EUR)", "C [€/kg]", "c in USD", "c_eur", "c/unit", "c\n($)", "с"]
)
def test_a_label_sets_what_it_names_everywhere(batch, label):
    assert batch(f'sku,"{label}"\nA,9\n').profits == [best(c=9)]
    frame = pd.DataFrame({"sku": ["A"], label: [9]})
    for table in (frame, frame.set_index(["sku", label]), frame[label], {label: [9]}):
        solutions = model().solve_many(table)
        assert solutions.profit.tolist() == [best(c=9)]
        assert label in solutions.to_frame().reset_index()


def test_greek_letters_and_case():
    greek = model(demand="alpha - β*p", order_cost="K + k*S", parameters={})
    table = pd.DataFrame({"α": [70], "beta": [2], "K (EUR)": [100], "k (EUR)": [9]})
    assert greek.solve_many(table).profit.tolist() == [best(a=70, c=9)]


def test_series_are_paired_by_label():
    a, c = pd.Series({"tea": 60, "jam": 70}), pd.Series({"jam": 9, "tea": 5})
    frame = model().solve_many({"a": a, "c": c, "holding_cost": 1}).to_frame()
    assert frame["profit"].to_dict() == {"tea": best(), "jam": best(a=70, c=9)}
    with pytest.raises(pc.ModelError, match="only one has 'jam'"):
        model().solve_many({"a": a, "c": c.drop("jam")})
    assert model().solve_many(pd.Series({"a": 70, "sku": "x"})).profit.tolist() == [best(a=70)]


def test_labels_with_levels_and_totals_in_a_frame():
    labels = pd.MultiIndex.from_tuples([("Demand curve", "a"), ("c", "EUR")])
    frame = pd.DataFrame([[60, 5], [70, 9], [130, 14]], ["x", "y", "All"], labels)
    with pytest.warns(UserWarning) as caught:
        result = model().solve_many(frame).to_frame()
    assert "Totals are not solved" in str(caught[-1].message)
    assert result["profit"][:2].tolist() == [best(), best(a=70, c=9)]
    assert result["status"]["All"] == "skipped"


A, B = best(), best(a=70, c=4)


@pytest.mark.parametrize(
    ("text", "profits"),
    [
        ("sku,a,c\nA,60,5\nsku,a,c\nB,70,4", [A, B]),
        ("sku,a\nA,60\nsku,c,a\nB,4,70", [A, "invalid", "invalid"]),
        ("sku,a,c\nA,60,5\nsku,c,a\nB,4,70", [A, "invalid", "invalid"]),
        ("sku,a,c\nA,,\nB,70,4", ["invalid", B]),
        ("sku,a,c,h,note\nA,60,7,5,1,\nB,70,4,1,", ["invalid", B]),
        ("sku,a,c\nA,60,5,\nB,70,4,", [A, B]),
        ("sku,a,c,stock\nA,5,3\nB,70,4,3", ["invalid", B]),
        ("sku,a,c,stock,\nA,5,3,\nB,70,4,3,", ["invalid", B]),
        ("sku,a,c,note\nA,60,5\nB,70,4,new", [A, B]),
        ('sku,note,a,c\nA,"one, two\nthree, four",60,5', [A]),
        ("sku;a;c\nA;60;7€20\nB;US$ 70;4,00 zł", ["invalid", B]),
        ("sku,a,c\nA,60,5\nB,70,4\nGRAND TOTAL:,130,4.5", [A, B, "skipped"]),
        ("sku,a,c\nA,60,5\nB,70,4\nZwischensumme,130,", [A, B, "skipped"]),
        ("sku,a,c\nA,60,5\nB,70,4\n,130,9", [A, B, "skipped"]),
        ("sku,a,c\nAll items,130,9\nA,60,5\nB,70,4", ["skipped", A, B]),
        ("k,a,c\nA,60,5\nB,70,4\nTea total,130,9\nB,70,4", [A, B, "skipped", B]),
        ("k,a,c\nA,60,5\nSubtotal,60,5\nB,70,4\nTotal,70,4", [A, "skipped", B, "skipped"]),
        ("k,a,c\nA,60,5\nB,70,4\nAverage,65,4.5", [A, B, "skipped"]),
        ("sku,brand,a,c\n1,Total,60,5\n2,Dim Sum,70,4", [A, B]),
        ("a,c,note\n60,5,x\n70,4,y\n130,9,", [A, B, best(a=130, c=9)]),
    ],
)
def test_each_row_is_solved_or_explained(batch, text, profits):
    result = batch(text)
    assert result.profits == profits
    assert result.status == ("invalid" in profits)


@pytest.mark.parametrize(
    ("text", "costs", "warned"),
    [
        ("name,c,h\nFlour,4,1\nAll-purpose flour,4,1", [4, 4], False),
        ("name,c\nA,2\nB,3\nAll Bran,5", [2, 3, 5], True),
        ("name,c\nA,2\nB,3\nDim Sum,5", [2, 3, 5], True),
        ("name,c,h\nSmall,4,1\nAverage,5,1\nLarge,6,1", [4, 5, 6], True),
        ("name,c\nCrest,4\nTotal,5\nAim,6", [4, 5, 6], True),
        ("name,c,h\nTea,4,1\nTea total,4,1", [4, 4], True),
        ("c,h,name\n4,1,A\n5,1,B\n9,1,", [4, 5, 9], True),
        ("c,a\n1,60\n2,60\n3,60", [1, 2, 3], False),
        ("c,h,note\n4,1,x\n5,1,y\n7,1,", [4, 5, 7], False),
    ],
)
def test_a_row_that_may_be_a_product_is_solved(batch, text, costs, warned):
    result = batch(text)
    assert result.profits == [best(c=c) for c in costs]
    assert ("may be a total" in result.err) == warned


def test_a_last_row_that_sums_a_table_without_text(batch):
    assert "Line 5 may be a total" in batch("c,a\n4,60\n5,60\n6,60\n15,180").err


def test_a_product_and_a_formula_do_not_displace_the_header(batch):
    assert "line 2 is a second header" in batch("name,holding_cost\nA,c\nB,2").err


def test_a_series_is_a_row_or_a_column():
    frame = pd.DataFrame({"c": [4, 9], "holding_cost": [2, 1]}, index=["A", "B"])
    assert model().solve_many(frame.loc["A"]).profit.tolist() == [best(c=4, h=2)]
    assert model().solve_many(frame["c"]).profit.tolist() == [best(c=4), best(c=9)]
    with pytest.raises(pc.ModelError, match="the column 'a', or a row that sets 'c'"):
        model().solve_many(frame.loc["A"].rename("a"))


@pytest.mark.parametrize(
    "text",
    [
        "name,a,Costs,\n,,c,h\nA,70,4,2",
        "name,a,c,Other\n,,,h\nA,70,4,2",
        "Spring list\nname,a,Costs,\n,(units),c,h\nA,70,4,2",
        "name,a,c,h\n,units,EUR,%\nA,70,4,200",
        "name;;;a\n;Costs;of stock\n;c;h\nA;4;2;70",
    ],
)
def test_a_header_of_several_rows(batch, text):
    result = batch(text)
    assert result.profits == [best(a=70, c=4, h=2)]
    assert result.rows[0]["name"] == "A"


def test_a_label_above_another_is_named(batch):
    result = batch("name,a,Costs,\n,old,c,h\nA,70,4,2")
    assert result.profits == [best(c=4, h=2)]
    assert "'a' stands above it" in result.err


@pytest.mark.parametrize("hidden", ['5,,12"', ',,12"', '5,12"'])
def test_a_stray_quote_over_an_incomplete_row(batch, hidden):
    assert "may hide rows" in batch(f'c,a,note\n4,70,"big\n{hidden}\n7,60,z').err


@pytest.mark.parametrize("code", ['0.0"%"', r"0\%", '0" %"'])
def test_a_format_that_only_appends_a_per_cent_sign(batch, code):
    book = save(one=[["h"], [50]])
    book["one"]["A2"].number_format = code
    book.save("t.xlsx")
    result = batch()
    assert result.profits == [best(h=0.5)]
    assert "read as they are shown" in result.err


def test_formulas_over_a_column_are_not_priced_in_silence(batch):
    def with_last_row(a, c):
        with xlsxwriter.Workbook("t.xlsx") as book:
            sheet = book.add_worksheet()
            for k, row in enumerate([["sku", "a", "c"], ["A", 60, 5], ["B", 70, 4], ["Range"]]):
                sheet.write_row(k, 0, row)
            sheet.write_formula("B4", a[0], None, a[1])
            sheet.write_formula("C4", c[0], None, c[1])
        return batch()

    assert with_last_row(("=SUM(B2:B3)", 130), ("=SUM(C2:C3)", 9)).profits == [A, B, "skipped"]
    mixed = with_last_row(("=AVERAGE(B2:B3)", 65), ("=ROUND(SUM($C$2:$C$3),0)", 9))
    assert "Row 4 may be a total" in mixed.err
    assert "total" not in with_last_row(("=B2", 60), ("=SUM(E4:F4)", 3)).err


def test_a_stray_quote_swallows_no_rows(batch):
    result = batch('sku,product,a\nA,"Best tea,60\nB,Mug,70\nC,Pipe 14",80\n')
    assert result.status == 2
    assert "line 2: a quote runs on to line 4" in result.err


def test_amounts_pass_through(batch):
    cells = ["-$5.00", "-5 €", "+1 200,50", "-$A$1"]
    rows = batch("a;change\n" + "".join(f"60;{cell}\n" for cell in cells)).rows
    assert [row["change"] for row in rows] == [*cells[:3], "'-$A$1"]


def test_a_file_over_the_limit_is_refused(batch, monkeypatch):
    monkeypatch.setattr(files, "FILE_BYTES", 4)
    assert "limit of 4 bytes" in batch("a\n60\n").err


def test_a_workbook_keeps_its_cells(batch):
    with xlsxwriter.Workbook("t.xlsx") as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Prices for", 2024])
        sheet = book.add_worksheet("Products")
        padded, percent, day = (book.add_format({"num_format": f}) for f in ("000", "0%", "d/m/yy"))
        sheet.merge_range("B1:E1", "Catalogue")
        sheet.write_row("B3", ["sku", "a", "c", "h (%)", "note"])
        sheet.write("B4", 7, padded)
        sheet.write_formula("C4", "=6*10", None, 60)
        sheet.merge_range("D4:D5", 9)
        sheet.write("E4", 0.5, percent)
        sheet.write_datetime("F4", date(2024, 1, 2), day)
        sheet.write_row("B5", ["012", "70", None, 50])
        sheet.write_formula("F5", "=1/0", None, "#DIV/0!")
    result = batch()
    assert result.profits == [best(c=9, h=0.5), best(a=70, c=9, h=0.5)]
    kept = [(row["sku"], row["h (%)"], row["note"]) for row in result.rows]
    assert kept == [("007", "50", "2024-01-02"), ("012", "50", "#DIV/0!")]
    batch(options="-o out.xlsx")
    row = openpyxl.load_workbook("out.xlsx").active[2]
    assert [cell.value for cell in row[:4]] == ["007", 60, 9, 0.5]
    assert (row[3].number_format, row[4].value.date()) == ("0.00%", date(2024, 1, 2))


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#N/A", "#N/A"), ("=B2*2", "no saved value"), (date(2024, 5, 1), "date"), (True, "truth")],
)
def test_a_cell_that_is_no_number(batch, cell, message):
    save(one=[["sku", "a"], ["A", 60], ["B", cell]])
    result = batch()
    assert result.profits == [A, "invalid"]
    assert message in result.rows[1]["message"]
    assert "Row 3" in result.err


def test_a_formula_saved_as_zero_is_not_zero(batch):
    with xlsxwriter.Workbook("t.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["c", "=2+3", 0])
    assert batch().profits == ["invalid", best(c=0)]


def test_several_sheets(batch):
    book = save(old=[["a"], [50]], spring=[["a"], [60]], autumn=[["a"], [70]])
    book["old"].sheet_state = "hidden"
    book.save("t.xlsx")
    result = batch()
    assert result.profits == [A]
    assert "and not 'autumn'" in result.err
    assert batch(options="--sheet Autumn").profits == [best(a=70)]
    assert "The sheets are" in batch(options="--sheet winter").err
    assert "would lose" in batch(options="-o t.xlsx").err


def test_text_stays_text_in_a_workbook(batch):
    texts = ["=1+1", "007", "{=A1}", "<r><t>x</t></r>", "mailto:x", "1e3"]
    batch("note,a\n" + "".join(f"{text},$60\n" for text in texts), "-o out.xlsx")
    _, *rows = openpyxl.load_workbook("out.xlsx").active.iter_rows()
    assert [(row[0].value, row[0].data_type) for row in rows] == [(text, "s") for text in texts]
    assert [cell.value for cell in rows[0][1:4]] == [60, "optimal", A]
    assert ".xls cannot be written" in batch("a\n60", "-o out.xls").err


def test_workbooks_that_cannot_be_read(batch):
    book = save(one=[["a"], [60]])
    whole = Path("t.xlsx").read_bytes()
    with zipfile.ZipFile("t.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", bytes(25_000_000))
    assert "unpacks to" in batch().err
    book["one"]["XFD1048576"] = 1
    book.save("t.xlsx")
    assert "spans more than" in batch().err
    for damaged in (whole[:900], b"\xd0\xcf\x11\xe0" + bytes(600)):
        Path("t.xlsx").write_bytes(damaged)
        assert "damaged" in batch().err


def rewrite_sheet(pattern, replacement):
    with zipfile.ZipFile("t.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile("t.xlsx", "w") as book:
        for name, data in parts.items():
            book.writestr(name, re.sub(pattern, replacement, data) if "sheet1" in name else data)


@pytest.mark.parametrize(
    "change", [(b"^$", b""), (rb' r="[A-Z]*\d+"', b""), (rb' r="B\d+"', b""), (b">0<", b">0.0<")]
)
def test_no_uncalculated_formula_is_a_number_however_it_is_saved(batch, change):
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["sku", *"ABCDE"])
        sheet.write_column("B1", ["c", "=2+3", None, None, 0, 7])
        sheet.write_array_formula("B3:B4", "={1;2}")
    rewrite_sheet(*change)
    assert batch().profits == ["invalid"] * 3 + [best(c=0), best(c=7)]


def test_a_percentage_in_ods_is_not_divided_again(batch):
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{x}="{urn}:{x}:1.0"' for x in ("office", "table", "text", "manifest"))
    cell = '<table:table-cell office:value-type="{}" office:value="{}"/>'.format
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'.format
    label = '<table:table-cell office:value-type="string"><text:p>h (%)</text:p></table:table-cell>'
    rows = row(1, label) + row(2, cell("percentage", 0.5)) + row(1, cell("float", 0.5))
    with zipfile.ZipFile("t.xlsx", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="S">{rows}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    assert batch().profits == [best(h=0.5), best(h=0.5), best(h=0.005)]


def test_a_percentage_in_xls_is_right_or_invalid(batch):
    # The sheet "shown" has 50% under the label h (%), and "points" has the plain numbers 50 and 1.
    shutil.copy(FILES / "percentages.xls", "t.xlsx")
    result = batch(options="--sheet shown")
    assert result.profits == ["invalid"] and "could be 0.5% or 50%" in result.err
    assert batch(options="--sheet points").profits == [best(h=0.5), best(h=0.01)]


def test_plain_serial_dates_count_from_the_origin_of_their_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "s.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["date", "price", "units"])
        for k in range(30):
            sheet.write_row(k + 1, 0, [43830 + k, 1 + k % 5, 90 - 9 * (k % 5) + k % 3])
    fit = pc.fit(tmp_path / "s.xlsx", "a - b*p", "sigma")
    assert str(fit.periods["start"][0]) == "2024-01-01"


def test_parquet_is_named(batch):
    assert "a Parquet file" in batch("PAR1\x15\x04\0\0PAR1").err


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_polars_and_arrow_tables(library, maker):
    make = getattr(pytest.importorskip(library), maker)
    solved = model().solve_many(make({"sku": ["A", "B", "C"], "c": [5, 7, None]}))
    assert solved.profit[:2].tolist() == [best(), best(c=7)] and solved.status[2] == "invalid"
    assert solved.to_frame()["sku"].tolist() == ["A", "B", "C"]
    days = [date(2024, 1, 1 + k) for k in range(30)]
    price = [1 + k % 5 for k in range(30)]
    sales = {"date": days, "price": price, "units": [90 - 9 * p + p % 2 for p in price]}
    expected = pc.fit(sales, "a - b*p", "sigma")
    fit = pc.fit(make(sales), "a - b*p", "sigma")
    assert fit.period == "day" and fit.parameters == expected.parameters
