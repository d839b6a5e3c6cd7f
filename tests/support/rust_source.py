"""Reads enough of a Rust crate to tell which file uses which. Test code is left out."""

import re
from dataclasses import dataclass

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]* | /\*.*?\*/
      | \b[bc]?r(?P<hashes>\#*)"(?P<raw>.*?)"(?P=hashes)
      | "(?P<text>(?:\\.|[^"\\])*)"
      | '(?:\\.[^']*|[^'\\])'""",
    re.DOTALL | re.VERBOSE,
)
USE = re.compile(r"\b(pub\s*(?:\([^)]*\))?\s*)?use\s+([^;<]+);")
MOD = re.compile(r"\bmod\s+(\w+)\s*;")
# Not a field, a method or a name being declared.
PATH = re.compile(r"(?<![\w'])(?<!::)(?<!(?<!\.)\.)(?<!\bfn )[A-Za-z_]\w*+(?:::\w++)*+(?!:[^:])")
TYPE = re.compile(r"\b(?:struct|enum|union|trait)\s+(\w+)|^(?:pub\S* )?type\s+(\w+)", re.MULTILINE)

INHERENT_IMPL = re.compile(r"^impl(?:<.*?>)? (\w+)(?:<[^{]*>)? \{(.*?)^\}", re.DOTALL | re.MULTILINE)


def without_test_code(code):
    """Returns the code without its `#[cfg(test)]` items, and those items."""
    removed = []
    while (start := code.find("#[cfg(test)]")) >= 0:
        depth = 0
        for mark in re.finditer(r"[][(){};]", code[start:]):
            depth += (mark[0] in "[({") - (mark[0] in "])}")
            if depth == 0 and mark[0] in "};":
                break
        removed.append(code[start : start + mark.end()])
        code = code[:start] + code[start + mark.end() :]
    return code, removed


def use_tree(tree):
    """Yields each name that a `use` brings in, with its path."""
    prefixes, path = [()], ()
    for token in re.findall(r"\bas\s+\w+|\w+|[{},*]", tree + ","):
        if token == "{":
            prefixes.append(prefixes[-1] + path)
            path = ()
        elif token in ",}" or re.match(r"as\s", token):
            if path:
                whole = prefixes[-1] + (() if path == ("self",) else path)
                yield whole[-1] if token in ",}" else token.split()[1], whole
            if token == "}":
                prefixes.pop()
            path = ()
        else:
            path += (token,)


class File:
    def __init__(self, name, text):
        self.name = name
        self.module = tuple(part for part in name.removesuffix(".rs").split("/") if part != "mod")
        literals = []

        def set_aside(match):
            literal = match["raw"] or match["text"]
            if literal is None:
                return " "
            literals.append(literal)
            return f'"{len(literals) - 1}"'

        self.code, tests = without_test_code(COMMENT_OR_LITERAL.sub(set_aside, text))
        self.strings = {literals[int(number)] for number in re.findall(r'"(\d+)"', self.code)}
        self.test_modules = {(*self.module, child) for item in tests for child in MOD.findall(item)}
        self.types = [one or other for one, other in TYPE.findall(self.code)]
        uses = [(bool(public), *leaf) for public, tree in USE.findall(self.code) for leaf in use_tree(tree)]
        self.names = {name: path for _, name, path in uses}
        self.re_exports = [path for public, _, path in uses if public]
        self.imports = [path for public, _, path in uses if not public]
        body = MOD.sub("", USE.sub("", self.code))
        self.inline_paths = {tuple(path.split("::")) for path in PATH.findall(body)}


@dataclass(frozen=True)
class Item:
    """Where a path leads."""

    module: tuple
    #: What follows the module in the path, such as `("Format", "ZIP")`. Empty for the module itself.
    rest: tuple = ()


class Crate:
    def __init__(self, sources):
        """`sources` maps each path under `src/` to its text."""
        files = [File(name, text) for name, text in sources.items() if name != "lib.rs"]
        tests = {module for file in files for module in file.test_modules}
        self.files = {file.module: file for file in files if file.module not in tests}
        self.modules = {module[:end] for module in self.files for end in range(len(module) + 1)}

    def resolve(self, module, path, seen=()):
        """Follows a path written in `module` through every `use`. Returns `None` if it leaves the crate."""
        for at, part in enumerate(path):
            rest = path[at + 1 :]
            alias = self.files[module].names.get(part) if module in self.files else None
            # A module and a function may share a name. Only the module can have a path go on after it.
            is_module = (*module, part) in self.modules and (rest or not alias)
            if part in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[part]
            elif is_module:
                module = (*module, part)
            elif alias and part != "*" and (module, part) not in seen:
                return self.resolve(module, alias + rest, (*seen, (module, part)))
            else:
                return Item(module, path[at:]) if at else None
        return Item(module)

    def items(self, file, paths):
        return {item for path in paths if (item := self.resolve(file.module, path))}

    def used_by(self, file):
        """What the file imports or names. Passing a name on with `pub use` is not using it."""
        inline = self.items(file, file.inline_paths)
        return self.items(file, file.imports) | {item for item in inline if item.rest}

    def imports(self):
        """For each file, the other files whose items it uses, with the names of those items."""
        graph = {file.name: {} for file in self.files.values()}
        for file in self.files.values():
            for item in self.used_by(file):
                if item.rest and item.module in self.files and item.module != file.module:
                    graph[file.name].setdefault(self.files[item.module].name, set()).add(item.rest[0])
            # Methods need no import: this file may add some to a type whose own file calls them.
            for name, block in INHERENT_IMPL.findall(file.code):
                item = self.resolve(file.module, (name,))
                home = self.files.get(item.module) if item else None
                for method in re.findall(r"\bpub\S* fn (\w+)", block) if home else []:
                    is_called = re.search(rf"(\bself\s*\.|\bSelf::){method}\b", home.code)
                    if is_called and not re.search(rf"\bfn {method}\b", home.code):
                        graph[home.name].setdefault(file.name, set()).add(method)
        return graph
