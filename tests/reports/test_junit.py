"""JUnit XML."""

from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from pie_h2.reports import junit
from pie_h2.reports.junit import Case


def test_cases_and_totals():
    cases = [
        Case("a", "a.yaml", 1.0),
        Case("b", "b.yaml", 0.5, ("one", "two")),
        Case("c", "c.yaml", error="bad"),
    ]
    suite = ElementTree.fromstring(junit.document("all", cases)).find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "errors", "time")] == ["3", "1", "1", "1.500"]
    found = [[(child.tag, child.text) for child in case] for case in suite]
    assert found == [[], [("failure", "one\ntwo")], [("error", "bad")]]


def test_text_stays_text():
    root = ElementTree.fromstring(junit.document("all", [Case('<a b="&">\x1b\udc80é', "")]))
    assert root.find(".//testcase").get("name") == r'<a b="&">\x1b\udc80é'


@given(st.text(st.characters(), min_size=1))
def test_any_text_gives_valid_xml(text):
    root = ElementTree.fromstring(junit.document("all", [Case(text, text, failures=(text,))]))
    assert len(root.findall(".//failure")) == 1
