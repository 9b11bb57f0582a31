"""The manual names everything that a user can set or be told, its links lead somewhere, and its figures hold."""

import ast
import re
from itertools import pairwise

import cv2
import pytest
import real
from real_sets import real_sets

from handeye_gan.calibration.findings import CODES
from handeye_gan.cli.main import parser
from handeye_gan.ros.parameters import NODES


def missing(names, *files):
    text = "".join(file.read_text() for file in files)
    return {name for name in names if not re.search(f"`{re.escape(name)}[` ]", text)}


def found(pattern, folder):
    return {name for file in folder.rglob("*.py") for name in re.findall(pattern, file.read_text())}


def test_each_finding_has_its_remedy(project):
    assert found(r'(?:Finding|Refusal)\(\s*"(\w+)"', project / "handeye_gan") == set(CODES)
    assert not missing(CODES, project / "docs/troubleshooting.md")


def test_each_parameter_service_and_launch_argument_is_described(project):
    services = found(r'(?:serve|_switch)\("([a-z]\w+)"', project / "handeye_gan/ros")
    arguments = found(r'DeclareLaunchArgument\("(\w+)"', project / "launch")
    assert "recalibrate" in services and "bag" in arguments
    assert not missing(services.union(arguments, *NODES.values()), project / "docs/ros.md")


def test_each_flag_is_described(project):
    commands = parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in re.findall(r"(?<!\S)--[a-z-]+", command.format_help())}
    text = "".join(file.read_text() for file in (project / "docs").glob("*.md"))
    assert len(flags) > 30 and flags <= set(re.findall(r"--[a-z-]+", text))


def test_links_lead_to_a_file_and_a_heading(project):
    for page in [project / "README.md", *(project / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.is_file(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], (name, anchor)


# The glossary has one term for each thing. These are others, or our own coinages.
OTHER_TERMS = re.compile(
    r"convinc|misfit|misprint|\brivals?\b|\bstray|\bstretch(es)? of|\bthe print\b|\b(gan|usable|another) start\b"
    r"|\bas it runs now|\btrack(s)? (that )?drift|\b(lays?|laid) (the|on)"
    r"|(?<!end )(?<![-_`])\beffector\b(?![-_`]| frame)"
    r"|\b(buffered|lost|dropped) frames|frames? (is|are) (lost|dropped)|\bframes/s",
    re.IGNORECASE,
)


def messages(file):
    """Its strings of several words, without the docstrings."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
    return "\n".join(text for text in texts if isinstance(text, str) and " " in text.strip())


def test_the_manual_the_messages_and_the_page_keep_to_the_glossary(project):
    package = project / "handeye_gan"
    pages = [project / "README.md", *(project / "docs").glob("*.md"), *package.glob("ros/web/static/*")]
    texts = {page: " ".join(page.read_text().split()) for page in pages}
    texts |= {file: messages(file) for file in [*package.rglob("*.py"), *project.glob("launch/*.py")]}
    assert len(texts) > 300 and OTHER_TERMS.search("The first start that convinces")
    assert not [(file.name, found[0]) for file, text in texts.items() for found in OTHER_TERMS.finditer(text)]


def test_the_readme_lists_every_page(project):
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", (project / "README.md").read_text().partition("## Docs")[2])
    assert sorted(listed) == sorted(page.name for page in (project / "docs").glob("*.md"))


def section(page, anchor):
    parts = re.split(r"^## (.*)\n", page.read_text(), flags=re.MULTILINE)
    return next(text for heading, text in pairwise(parts) if heading.lower().replace(" ", "-") == anchor)


def table_rows(text):
    """Returns the entries of a section's one table, by each row's first entry."""
    rows = [[entry.strip() for entry in line.split("|")[1:-1]] for line in re.findall(r"^\|.*", text, re.MULTILINE)]
    return {row[0]: row[1:] for row in rows[2:]}


def assert_rounds_to(measured, shown):
    """Allows half of the last digit that is shown, and 2% for another BLAS."""
    for value, text in zip(measured, shown, strict=True):
        half_digit = 0.5 * 10.0 ** -len(text.partition(".")[2])
        assert value == pytest.approx(float(text), abs=half_digit + 0.02 * value), (measured, shown)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.skipif(not hasattr(cv2, "calibrateHandEye"), reason="the peers need OpenCV's calibrateHandEye")
def test_the_readmes_table_is_what_the_benchmark_measures(project, data, tmp_path):
    readme = table_rows(section(project / "README.md", "figures"))
    results = table_rows(section(project / "docs/results.md", "real-recordings"))
    assert len(readme) == 2
    # The README has the benchmark's first sets, in its order.
    for (label, shown), recording in zip(readme.items(), real_sets(data), strict=False):
        name, views, verdict, *errors, _, _ = real.row(recording, tmp_path, by_region=False)
        medians_mm = [float(each.partition(" / ")[0]) for each in errors]
        opencv, _, nominal, least_squares_on_all, corrected = medians_mm
        assert label.endswith(f", {views} views") and verdict == "weak"
        assert_rounds_to([opencv, nominal, corrected, least_squares_on_all], shown)
        assert_rounds_to([views, *medians_mm], results[f"`{name}`"])


def test_the_readmes_other_figures_stand_in_the_section_that_it_links_to(project):
    number = r"\d+(?:[.,]\d+)*"
    claims = section(project / "README.md", "figures").split("\n- ")[1:]
    assert claims
    for claim in claims:
        page, anchor = re.search(r"\((docs/[\w-]+\.md)#([\w-]+)\)", claim).groups()
        assert set(re.findall(number, claim)) <= set(re.findall(number, section(project / page, anchor))), claim
