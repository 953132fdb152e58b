"""Appends to `signatures.rs` the public Rust items that it does not hold yet. A release runs this once.

It reads rustdoc's JSON, whose format is unstable: this follows that of Rust 1.95.
"""

import json
import os
import re
import string
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
SIGNATURES = Path(__file__).with_name("signatures.rs")
PLAIN_TRAITS = "AddAssign Clone Copy Debug Default Display Eq FromStr Hash PartialEq RefUnwindSafe Send Sync UnwindSafe"
TRAITS = {name: name for name in PLAIN_TRAITS.split()} | {"Error": "std::error::Error"}


def only(tagged):
    return (tagged, None) if isinstance(tagged, str) else next(iter(tagged.items()))


def joined(parts, before="<", after=">", between=", "):
    parts = list(parts)
    return before + between.join(parts) + after if parts else ""


def lines_like(lines, start):
    return " ".join(line for line in lines if re.match(start, line))


class Printer:
    """Writes types as they are spelt outside the `impl` of `own`."""

    def __init__(self, own=None):
        self.own = own

    def type(self, tagged):
        kind, it = only(tagged)
        match kind:
            case "generic" | "primitive":
                return self.type(self.own) if it == "Self" else it
            case "resolved_path":
                return self.path(it)
            case "borrowed_ref":
                lifetime = f"{it['lifetime']} " if it["lifetime"] else ""
                return f"&{lifetime}{'mut ' * it['is_mutable']}{self.type(it['type'])}"
            case "raw_pointer":
                return f"*{'mut' if it['is_mutable'] else 'const'} {self.type(it['type'])}"
            case "slice":
                return f"[{self.type(it)}]"
            case "array":
                return f"[{self.type(it['type'])}; {it['len']}]"
            case "tuple":
                return f"({', '.join(map(self.type, it))})"
            case "impl_trait":
                return f"impl {self.bounds(it)}"
            case "qualified_path":
                return f"{self.type(it['self_type'])}::{it['name']}"
        raise NotImplementedError(tagged)

    def path(self, path):
        name, (kind, it) = path["path"].split("::")[-1], only(path["args"] or "none")
        if kind == "parenthesized":
            return f"{name}({', '.join(map(self.type, it['inputs']))}){self.result(it['output'])}"
        return name + (
            joined([*map(self.argument, it["args"]), *map(self.constraint, it["constraints"])]) if it else ""
        )

    def result(self, output):
        return f" -> {self.type(output)}" if output else ""

    def argument(self, tagged):
        kind, it = only(tagged)
        return it if kind == "lifetime" else self.type(it)

    def constraint(self, constraint):
        kind, it = only(constraint["binding"])
        return constraint["name"] + (f" = {self.type(it['type'])}" if kind == "equality" else f": {self.bounds(it)}")

    def bounds(self, bounds):
        def bound(kind, it):
            if kind == "use":
                return f"use<{', '.join(only(captured)[1] for captured in it)}>"
            return it if kind == "outlives" else "?" * (it["modifier"] == "maybe") + self.path(it["trait"])

        return " + ".join(bound(*only(each)) for each in bounds)

    def parameters(self, generics):
        for parameter in generics["params"]:
            kind, it = only(parameter["kind"])
            if kind == "lifetime":
                yield parameter["name"]
            elif kind == "const":
                yield f"const {parameter['name']}: {self.type(it['type'])}"
            elif not it["is_synthetic"]:
                yield parameter["name"] + (f": {self.bounds(it['bounds'])}" if it["bounds"] else "")

    def predicates(self, generics):
        for _, it in map(only, generics["where_predicates"]):
            yield f"{self.type(it['type'])}: {self.bounds(it['bounds'])}"


def function_line(name, callee, function, block=None):
    printer = Printer(block and block["for"])
    all_generics = [each["generics"] for each in (block, function) if each]
    parameters = [parameter for generics in all_generics for parameter in printer.parameters(generics)]
    inputs = [printer.type(kind) for _, kind in function["sig"]["inputs"]]
    output = printer.result(function["sig"]["output"])
    # Outside its `impl`, a method has no `self` to say what its result borrows from.
    if block and inputs and function["sig"]["inputs"][0][0] == "self" and re.match("&(?!')", inputs[0]):
        parameters.append("'s")
        inputs[0], output = "&'s " + inputs[0][1:], re.sub("&(?!')", "&'s ", output).replace("'_", "'s")
    elif block and "'_" in output:
        output = output.replace("'_", "'static")
    parameters.sort(key=lambda parameter: not parameter.startswith("'"))
    letters, is_async = string.ascii_lowercase[: len(inputs)], function["header"]["is_async"]
    arguments = ", ".join(map(": ".join, zip(letters, inputs, strict=True)))
    where = joined((each for generics in all_generics for each in printer.predicates(generics)), " where ", "")
    body = f"{callee}({', '.join(letters)}){'.await' * is_async}"
    body = f"unsafe {{ {body} }}" if function["header"]["is_unsafe"] else body
    return f"{'const ' * function['header']['is_const']}{'async ' * is_async}fn {name}{joined(parameters)}({arguments}){output}{where} {{ {body} }}"


def conversion_line(block):
    printer = Printer()
    source = printer.argument(block["trait"]["args"]["angle_bracketed"]["args"][0])
    target, parameters = printer.type(block["for"]), joined(printer.parameters(block["generics"]))
    where = joined(printer.predicates(block["generics"]), " where ", "")
    return f"const _: () = {{ fn converts{parameters}(a: {source}) -> {target}{where} {{ a.into() }} }};"


def type_lines(item, index, known):
    name, (kind, it) = item["name"], only(item["inner"])
    example = name + joined("'static" if "lifetime" in each["kind"] else "f32" for each in it["generics"]["params"])
    blocks, traits = [index[str(number)]["inner"]["impl"] for number in it["impls"]], set()
    for block in (block for block in blocks if not block["blanket_impl"] and not block["is_negative"]):
        trait = block["trait"] and block["trait"]["path"].split("::")[-1]
        if trait in TRAITS:
            traits.add(TRAITS[trait])
        elif trait == "From":
            yield conversion_line(block)
        for member in [] if trait else (index[str(number)] for number in block["items"]):
            (member_kind, inner), path = only(member["inner"]), f"{name}::{member['name']}"
            if member_kind == "assoc_const":
                yield f"const _: {Printer(block['for']).type(inner['type'])} = {path};"
            elif not lines_like(known, rf"(async |const )?fn {name.lower()}_{member['name']}\b"):
                yield function_line(f"{name.lower()}_{member['name']}", path, inner, block)
    if new := sorted(traits - set(re.split("[ ;()]", lines_like(known, rf"implements!\({name}\b")))):
        yield f"implements!({example}: {' + '.join(new)});"
    if kind == "enum":
        variants = [index[str(number)] for number in it["variants"]]
        for variant in variants:
            path = f"{name}::{variant['name']}"
            shape, fields = only(variant["inner"]["variant"]["kind"])
            if not lines_like(known, rf".*matches!.*\b{path}\b"):
                rest = joined("_" * len(fields), "(", ")") if shape == "tuple" else " { .. }" * (shape == "struct")
                yield f"const _: fn(&{name}) -> bool = |a| matches!(a, {path}{rest});"
    elif "plain" in it["kind"]:
        fields, old = (
            (index[str(number)] for number in it["kind"]["plain"]["fields"]),
            lines_like(known, rf"has_fields!\({name}\b"),
        )
        typed = (f"{field['name']}: {Printer().type(field['inner']['struct_field'])}" for field in fields)
        typed = (re.sub(r"'[a-z]\b", "'static", field) for field in typed)
        if new := [field for field in typed if f" {field.split()[0]}" not in old]:
            yield f"has_fields!({example} {{ {', '.join(new)} }});"


def module_lines(module, path, index, known):
    for item in (index[str(number)] for number in module["inner"]["module"]["items"]):
        if "use" in item["inner"]:
            item = index.get(str(item["inner"]["use"]["id"]), {"inner": "another crate's", "name": None})
        name, (kind, inner) = item["name"], only(item["inner"])
        if kind == "module":
            yield from module_lines(item, f"{path}::{name}", index, known)
        elif kind in ("struct", "enum"):
            yield from type_lines(item, index, known)
        elif kind == "function" and not lines_like(known, rf"(async |const )?fn {name}\b"):
            yield function_line(name, f"{path}::{name}", inner)


if __name__ == "__main__":
    command = "cargo rustdoc --lib -- -Z unstable-options --output-format json"
    subprocess.run(command.split(), cwd=ROOT, env=os.environ | {"RUSTC_BOOTSTRAP": "fluxwarp"}, check=True)
    crate = json.loads(Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "doc", "fluxwarp.json").read_text())
    known = SIGNATURES.read_text().splitlines()
    lines = module_lines(crate["index"][str(crate["root"])], "fluxwarp", crate["index"], known)
    if new := [line for line in dict.fromkeys(lines) if line not in known]:
        SIGNATURES.write_text("\n".join([*known, "", f"// Added in {crate['crate_version']}.", *new, ""]))
