"""The manual names everything that a user can set or be told, and its links lead somewhere."""

import ast
import re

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


def first_table(page, heading):
    table = re.search(r"(^\|.*\n)+", page.read_text().partition(heading)[2], re.MULTILINE)[0]
    return [[entry.strip() for entry in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def test_the_readme_repeats_the_verdict_and_the_medians_of_every_real_set(project):
    sets = [row for row in first_table(project / "docs/results.md", "## Real recordings") if row[0].startswith("`")]
    medians = [[entry.partition(" / ")[0] for entry in row[2:]] for row in sets]
    assert medians and [row[1:] for row in first_table(project / "README.md", "## Figures")] == medians
