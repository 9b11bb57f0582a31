"""The manual names everything that a user can set or be told, and its links lead somewhere."""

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
