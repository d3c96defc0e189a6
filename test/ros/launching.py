"""What `ros2 launch` would start for one of our files, by the rules that those files rely on."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ament_index_python import get_package_prefix, get_package_share_path
from simulation.scene import locate

OWN = "endpoint_ddp"
INNERMOST = re.compile(r"\$\(([\w-]+) ([^()]*)\)")


class Program(NamedTuple):
    package: str
    name: str
    arguments: list[str]
    parameters: dict[str, str]
    files: list[Path]
    remaps: dict[str, str]
    prefix: list[str]
    # The seconds from Ctrl-C to SIGTERM, or 0 where the command line of the launch may set them.
    patience: float


class Launch:
    """`settings` ends as the top scope does, which is what a late action of any include reads."""

    def __init__(self, name, **given):
        self.programs, self.foreign, self.settings = [], {}, dict(given)
        self.visit(get_package_share_path(OWN) / "launch" / name, self.settings, {})

    def started(self, name):
        return [program for program in self.programs if program.name == name]

    def visit(self, path, scope, remaps):
        self.run(ElementTree.parse(path).getroot(), scope, remaps)

    def run(self, parent, scope, remaps):
        def text(element, key):
            return expand(element.get(key), scope).replace("\0", " ")

        for one in parent:
            if "if" in one.attrib and text(one, "if") != "true":
                continue
            if "unless" in one.attrib and text(one, "unless") == "true":
                continue
            match one.tag:
                case "arg" if one.get("name") not in scope:
                    scope[one.get("name")] = text(one, "default")
                case "let":
                    scope[one.get("name")] = text(one, "value")
                case "set_remap":
                    remaps[text(one, "from")] = text(one, "to")
                case "group":
                    self.run(one, dict(scope), dict(remaps))
                case "include":  # which has no scope of its own
                    given = {arg.get("name"): text(arg, "value") for arg in one}
                    scope.update(given)
                    if (path := Path(text(one, "file"))).suffix == ".py":
                        self.foreign[path.name] = given
                        continue
                    taken = ElementTree.parse(path).findall("arg")
                    assert set(given) <= {arg.get("name") for arg in taken}
                    needed = {arg.get("name") for arg in taken if "default" not in arg.attrib}
                    assert needed <= set(given), "being in scope does not count for these"
                    self.visit(path, scope, remaps)
                case "node":
                    words = expand(one.get("args", ""), scope).split()
                    named = one.findall("param[@name]")
                    program = Program(
                        one.get("pkg"),
                        one.get("exec"),
                        [word.replace("\0", " ") for word in words],
                        {param.get("name"): text(param, "value") for param in named},
                        [Path(text(param, "from")) for param in one.findall("param[@from]")],
                        remaps | {text(to, "from"): text(to, "to") for to in one.findall("remap")},
                        one.get("launch-prefix", "").split(),
                        float(one.get("sigterm_timeout", 0)),
                    )
                    self.programs.append(program)
                case tag:
                    assert tag == "arg"


def expand(text, scope):
    """A substitution never splits an argument, so its spaces come back as NUL."""

    def value(match):
        match match[1], *match[2].split(" "):
            case "var", name:
                found = scope[name]
            case "equals", left, right:
                found = str(left == right).lower()
            case "find-pkg-share", "example-robot-data":
                found = locate("package://example-robot-data", Path())
            case "find-pkg-share", package:
                found = get_package_share_path(OWN).with_name(package)
            case "exec-in-pkg", program, package:
                found = Path(get_package_prefix(package), "lib", package, program)
            case "command", *words:
                found = " ".join(words).strip("'")
        return str(found).replace(" ", "\0")

    while INNERMOST.search(text):
        text = INNERMOST.sub(value, text)
    return text
