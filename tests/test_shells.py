"""Every command that spintoc shows can be pasted into bash, cmd and PowerShell.

PowerShell is not run: its rules here were read in its tokenizer and its binder for native commands.
"""

import ast
import json
import re

import pytest
from test_docs import BLOCK, PAGES, ROOT

PROGRAM = r"(?:spintoc|pip|python3?|py|pytest|ruff|mypy|mkdocs|git|cd|export|source|jupyter)"
COMMAND = re.compile(rf"(?:{PROGRAM} (?![=(])|--[a-z]|[A-Z_]{{4,}}=\S+ |\.[\w.\\/]+[\\/]\w+ )")
OPTION = re.compile(
    r"""(?<![\w-])--[a-z][\w-]*[ =](?:"[^"]*"|'[^' ]*'|[-@\d][^\s`]*|\w+[(\[]\S*)"""
)
NUMBER = re.compile(
    r"[+-]?(?:0x[\da-f]+|0b[01]+|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(?:u?[lsy]|[dnu])?(?:[kmgtp]b)?",
    re.IGNORECASE,
)
# Each is looked for with all that stands in double quotes blanked out.
UNQUOTED = {
    r"\\|`|\^": "an escape or a continued line in one shell only",
    r"'": "cmd keeps single quotes",
    r"(?:^|\s)#": "cmd has no such comments",
    r"[;&|<>]": "it ends or redirects the command, and not alike in all shells",
    r"[(){}]": "PowerShell evaluates it",
    r"[][*?~]": "bash expands it",
    r"(?:^|[\s,])@": "PowerShell takes it for a variable",
    r"(?:^|\s)-[A-Za-z_][^\s,.:]*[,.:]": "PowerShell takes it for a parameter, and splits it",
    r",(?:,|\s|$)|\s,": "PowerShell joins words at a comma, and needs an item on each side",
    r'(?:^|\s)"_*"[^\s,]': "PowerShell starts a new word after the quotes",
    r"^\w+=|^(?:export|source) ": "only bash knows it",
    r"^\S*/": "cmd takes the slash for an option",
}
ANYWHERE = {
    r"[$`]": "bash and PowerShell expand it, in quotes too",
    r"%\w+%": "cmd expands it",
    r"![^\s=]": "bash looks it up in the history",
    r'""|\\"': "Windows PowerShell loses it",
    r"[\u2013\u2014\u2018\u2019\u201c\u201d\u2212]": "it only looks like a dash or a quote",
}


def faults(command):
    bare = re.sub(r'"[^"]*"', lambda quoted: f'"{"_" * (len(quoted[0]) - 2)}"', command)
    found = [why for pattern, why in UNQUOTED.items() if re.search(pattern, bare)]
    found += [why for pattern, why in ANYWHERE.items() if re.search(pattern, command)]
    items = [item for word in bare.split() if "," in word for item in word.split(",")]
    if any(NUMBER.fullmatch(item) and not re.fullmatch(r"0|-?[1-9]\d*", item) for item in items):
        found.append("PowerShell before 7.3 rewrites the numbers in a list")
    return found


def spans(text):
    inline = (" ".join(span.split()) for span in re.findall(r"`([^`]+)`", text))
    return [span for span in inline if COMMAND.match(span) or " --" in span]


def in_markdown(text):
    commands = spans(BLOCK.sub("", text))
    for language, title, body in BLOCK.findall(text):
        lines = [line.strip() for line in body.splitlines() if line.strip()]
        if language == "powershell":  # for Windows alone, whose paths have backslashes
            commands += [re.sub(r"\\(?=[\w.])", "_", line) for line in lines]
        elif language in ("sh", "bash", "shell", "console"):
            commands += lines
        elif language == "text" and not title:
            commands += [line for line in lines if COMMAND.match(line)]
    return commands


def strings(node):
    """Yield the texts in a module, with a plain word for whatever an f-string fills in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(p.value if isinstance(p, ast.Constant) else "WORD" for p in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from strings(child)


def in_python(source, options=False):
    """List the commands in a module's texts; with `options`, also the values that they suggest."""
    commands = []
    for text in strings(ast.parse(source)):
        prose, _, example = text.partition("Example:\n")
        commands += [line.strip() for line in example.splitlines() if line.strip()]
        commands += spans(prose)
        prose = re.sub(r"`[^`]+`", "", prose)
        found = OPTION.findall(prose) + re.findall(r"pip install .*", prose)
        if options:
            values = re.findall(r"""(?:\bas|:| or|;) ("[^"]*"|[-@][^\s`]+|\S+[,(]\w\S*)""", prose)
            found += [f"--option {value}" for value in values]
        commands += [without_punctuation(each) for each in found]
    return commands


def without_punctuation(text):
    text = text.rstrip(".,;:?")
    return text if "(" in text else text.removesuffix(")")


def commands_in(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return in_python(text, options=path.parent.name == "cli")
    if path.suffix == ".ipynb":
        text = "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
        magics = re.findall(r"^[!%](\w+ .*)", text, re.MULTILINE)
        return [*in_markdown(text), *filter(COMMAND.match, magics)]
    return in_markdown(text)


def test_every_command_shown_suits_every_shell():
    sources = [*ROOT.glob("src/spintoc/**/*.py"), *ROOT.glob("benchmarks/*.py")]
    paths = [*PAGES, *ROOT.glob("docs/*.ipynb"), *ROOT.glob("src/**/*.toml"), *sources]
    shown = [(path.name, command) for path in paths for command in commands_in(path)]
    assert len(shown) > 200
    unsafe = [
        f"{name}: {command}  ({why[0]})"
        for name, command in shown
        # The README gives these two for Linux and macOS, and others for Windows.
        if (why := faults(command)) and not (name == "README.md" and "&& .venv/bin/" in command)
    ]
    assert not unsafe, "\n".join(unsafe)


@pytest.mark.parametrize(
    "ending",
    [
        "--to -z,z",
        "--gates -x22.5",
        "-x:100uT:20us",
        "--dry-run \\",
        "--backend @py",
        "--gates rx(pi/2),I",
        "--gates [[0,1],[1,0]]",
        "--gates {a}",
        "--gates X;I",
        "--gates 'X,I'",
        "--gates X, I",
        '--out "$HOME"',
        "--out %TEMP%",
        "--setup <file>",
        "--json | less",
        "&& spintoc verify",
        "# a comment",
        "--infidelities 1e-4,1e-3",
        "--scale 0.50,1",
        "--lengths 1kb,2",
        "--rise-time 5us,5us,9us",
        "--spins 1H,15N",
    ],
)
def test_known_slips_are_found_wherever_they_stand(ending):
    command = f"spintoc design {ending}"
    for found in (
        in_markdown(f"```sh\n{command}\n```"),
        in_markdown(f"Run `{command}`."),
        in_python(repr(f"Does this.\n\nExample:\n    {command}\n")),
        in_python(repr(f"That failed. Run `{command}`.")),
    ):
        assert any(map(faults, found))


def test_values_in_messages_and_help_are_found():
    assert any(map(faults, in_python('f"{cause}. Give --to -z,z."')))
    assert any(map(faults, in_python('"Where they end, such as -z,z."', options=True)))


def test_safe_forms_pass():
    assert not faults(
        'spintoc design --spins 1H,13C --to "-z,z" --from z,-z --gates "rx(pi/2),I" --coupling '
        "-221.9Hz --coil-error 1% --lengths 1,4,16 --x GPIB::10::INSTR@1 -100uT@x:20us --gap 1e-4"
    )
