"""figures.pdf says what the docs and the runs say, and changes only with them."""

import shutil
import sys
from itertools import takewhile

import pytest
from pypdf import PdfReader

from riccati import __version__
from riccati.pipeline import PipelineError, notebooks
from riccati.pipeline.documents import booklet, chapters, contents, formulas
from riccati.pipeline.paths import copy_visible
from riccati.pipeline.runs import FIGURES


@pytest.fixture
def out(root, tmp_path):
    return copy_visible(root / "paper_figures", tmp_path / "out")


def words(folder):
    pages = PdfReader(folder / booklet.NAME).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def test_the_committed_pdf_is_current_even_with_converted_line_ends(out):
    table = out / "data/figure_13.csv"
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    assert "up to date" in booklet.renew(out), "run make figures"


def test_a_new_pdf_has_every_figure_in_order_with_its_verdict(built):
    text = words(built.figures)
    places = [text.index(f"Figure {n}. {run.caption(n)}") for n, run in FIGURES.items()]
    assert places == sorted(places)
    runs = {run.name for run in FIGURES.values()}
    assert text.count("Verdict: confirmed") == text.count("We chose") == len(runs)
    for phrase in ("hal.science/hal-00554484", "+1.3630206938E+00", "= 20000"):
        assert phrase in text
    assert "**" not in text


def test_no_page_before_the_figures_is_nearly_empty(built):
    pages = PdfReader(built.figures / booklet.NAME).pages
    texts = (page.extract_text() for page in pages)
    texts = takewhile(lambda text: "How to read" not in text, texts)
    assert min(map(len, texts)) > 1200


def test_the_pdf_stands_alone(built):
    text = words(built.figures)
    names = "A", "A′", "B", "D", "D′", "E", "F", "G", "H"
    theorems = [f"Theorem {name}. Let" for name in (*names, "C")]
    appendix = text.split("Appendix: the proofs")[1]
    assert all(f"Proof of Theorem {name}." in appendix for name in names)
    assert "Proof that the orbit exists" in appendix
    assert appendix.count("∎") == len(names) + 1
    for verdict in ("Confirmed with a correction is", "Not reproduced means"):
        assert verdict in text
    numbers = "1.145194", "1.716228", "71/68", "50.5", f"version {__version__}"
    for phrase in (*theorems, *numbers, "chapter 3, “Positivity”", "Numer. Math. 67"):
        assert phrase in text
    assert "$" not in text and "\\" not in text


def test_the_pdf_has_the_orders_that_a_new_run_measures(built):
    page = chapters.render("5_conclusion", built.build)["5_conclusion.md"].decode()
    (_, *measured), (_, *printed) = contents.orders(page), contents.orders()
    assert len(measured) == 4
    text = words(built.figures)
    for new, old in zip(measured, printed, strict=True):
        assert " ".join(old) in text
        wanted = pytest.approx(list(map(float, old[1:])), abs=0.011)
        assert list(map(float, new[1:])) == wanted, "run make chapters"


def test_an_edited_theorem_gets_through(out, tmp_path, monkeypatch):
    folder = copy_visible(notebooks.FOLDER, tmp_path / "notebooks")
    monkeypatch.setattr(notebooks, "FOLDER", folder)
    file = notebooks.path("3_matrix_equation")
    file.write_bytes(file.read_bytes().replace(b"A.** Let", b"A.** Now let"))
    assert "Wrote" in booklet.renew(out)
    assert "Theorem A. Now let" in words(out)


@pytest.mark.parametrize(
    ("latex", "typst"),
    [
        (r"\frac{1}{2} KX_+^{-1} \le \mu", "frac(1, 2) K X_(+)^(- 1) <= mu"),
        (r"\begin{pmatrix} 1.5 & a \\ 0 & b' \end{pmatrix}", "mat(1.5, a; 0, b')"),
    ],
)
def test_formulas_are_translated(latex, typst):
    assert formulas.typst_math(latex) == typst


@pytest.mark.parametrize("latex", ["#panic()", r"\oint", '"a"', "a & b", "{a", "a^"])
def test_a_formula_outside_our_vocabulary_is_refused(latex):
    with pytest.raises(PipelineError, match="cannot set"):
        formulas.typst_math(latex)


def test_a_change_gets_through_and_words_stay_words(out, monkeypatch):
    finding = '#panic("x") <a> & $b_c$ @d'
    monkeypatch.setattr(contents, "findings", lambda: [finding])
    assert "Wrote" in booklet.renew(out)
    assert finding in words(out)
    shutil.copy(out / "figure_01.pdf", out / "figure_02.pdf")
    assert "Wrote" in booklet.renew(out)


def test_a_damaged_pdf_is_made_again_and_a_strangers_is_kept(out):
    file = out / booklet.NAME
    made = []
    for _ in range(2):
        file.write_bytes(file.read_bytes()[:-100])
        booklet.renew(out)
        made.append(file.read_bytes())
    assert made[0] == made[1] and made[0].rstrip().endswith(b"%%EOF")
    shutil.copy(out / "figure_01.pdf", file)
    assert "not ours" in booklet.renew(out)
    assert file.read_bytes() == (out / "figure_01.pdf").read_bytes()


def test_without_typst_or_all_figures_a_line_says_how(out, checkout, monkeypatch):
    monkeypatch.setitem(sys.modules, "typst", None)
    (out / booklet.NAME).unlink()
    assert "pip install typst" in booklet.renew(out)
    assert booklet.NEEDS_ALL in checkout.run("figures", 9)


def test_a_figure_without_a_verdict_is_named(monkeypatch):
    rows = contents.table("The experiments")
    kept = [row for row in rows if not row[0].startswith("Figures 9")]
    monkeypatch.setattr(contents, "table", lambda _: kept)
    with pytest.raises(PipelineError, match="no verdict on figure 9"):
        contents.sections()
