"""matplotlib's SVG, made a fraction of its size, with real subscripts."""

import re
import zlib
from collections.abc import Iterator, Mapping
from itertools import groupby
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from . import lettering

_ROOT_STYLE = "font:8.5px 'DejaVu Sans',Verdana,sans-serif;stroke-linejoin:round"
_INHERITED = re.compile(r"font-family: [^;]*|font-size: 8\.5px|text-anchor: start|stroke-linecap: butt")
# The sans-serif γ passes for a v or a y when it is small.
_GREEK_INDEX = "font-family:'DejaVu Serif',Georgia,serif;font-style:italic;font-size:88%"
_MANY = 6  # points from which one polyline is shorter than a <use> for each


def compact(svg: bytes, name: str, letters: Mapping[str, str], *, standalone: bool) -> str:
    """`name` tells it from a like figure on the same page. `letters` gives the letter for each stand-in."""
    root = ElementTree.fromstring(svg)
    # A notebook is one page with many results, whose ids must not meet. matplotlib's own differ from run to run.
    drawn = [name, *(element.get(key, "") for element in root.iter() for key in ("d", "x", "y", "style"))]
    prefix = f"f{zlib.crc32(' '.join(drawn).encode()):x}"
    referred_to = filter(_is_referred_to, root.iter())
    ids = {element.attrib["id"]: f"{prefix}-{i}" for i, element in enumerate(referred_to)}
    for element in root.iter():
        _tidy(element, ids)
    shapes = [shape for defs in root.iter("defs") for shape in defs if shape.tag != "style"]
    root[:] = _flattened(root)
    defs = Element("defs")
    defs.extend(shapes)
    if not standalone:  # drawing programs handle <use> better than markers
        _points_as_markers(root, defs)
    _share_styles(root)
    root.insert(0, defs)
    for text in root.iter("text"):
        _letter(text, letters)
    size = {key: root.attrib[key] for key in ("width", "height")} | {"xmlns": "http://www.w3.org/2000/svg"}
    root.attrib = {"viewBox": root.attrib["viewBox"], "style": _ROOT_STYLE} | (size if standalone else {"role": "img"})
    return ElementTree.tostring(root, encoding="unicode").replace(" />", "/>")


def _is_referred_to(element: Element) -> bool:
    return "id" in element.attrib and not element.tag.endswith("}g")


def _rounded(numbers: str, decimals: int) -> str:
    return re.sub(r"-?\d+\.\d+", lambda number: f"{round(float(number[0]), decimals) + 0.0:g}", numbers)


def _tidy(element: Element, ids: Mapping[str, str]) -> None:
    """No namespaces, our own ids, fewer digits, and no style that the root already gives."""
    element.tag, element.tail = element.tag.rpartition("}")[2], None
    if element.tag != "text":
        element.text = None
    attributes = element.attrib
    if (name := attributes.pop("id", "")) in ids:
        attributes["id"] = ids[name]
    if link := attributes.pop("{http://www.w3.org/1999/xlink}href", None):
        attributes["href"] = f"#{ids[link[1:]]}"
    if "clip-path" in attributes:
        attributes["clip-path"] = f"url(#{ids[attributes['clip-path'][5:-1]]})"
    if re.fullmatch(r"rotate\(-?0 [^)]*\)", attributes.get("transform", "")):
        del attributes["transform"]
    for key in attributes.keys() & {"d", "x", "y", "transform", "width", "height"}:
        attributes[key] = _rounded(" ".join(attributes[key].split()), 2 if "id" in attributes else 1)
    if "d" in attributes:
        attributes["d"] = re.sub(r" ?([A-Za-z]) ?", r"\1", attributes["d"])
    rules = [rule for rule in attributes.pop("style", "").split("; ") if rule and not _INHERITED.fullmatch(rule)]
    if rules:
        attributes["style"] = ";".join(rules).replace(": ", ":")


def _flattened(parent: Element) -> Iterator[Element]:
    """The children, out of the groups that do nothing."""
    for child in parent:
        if child.tag == "g" and not child.attrib:
            yield from _flattened(child)
        elif child.tag not in ("defs", "metadata"):
            child[:] = list(_flattened(child))
            yield child


def _points_as_markers(root: Element, defs: Element) -> None:
    """Each run of like points becomes one polyline without a stroke, whose marker is their shape."""
    markers: dict[tuple[str, str], str] = {}
    for group in list(root.iter("g")):
        kinds = {(child.tag, child.get("href", ""), child.get("style", "")) for child in group}
        if len(group) < _MANY or len(kinds) > 1 or group[0].tag != "use":
            continue
        _, shape, style = kinds.pop()
        if (shape, style) not in markers:
            markers[shape, style] = f"{shape[1:]}m{len(markers)}"
            marker = SubElement(defs, "marker", id=markers[shape, style], overflow="visible")
            SubElement(marker, "use", href=shape, style=style)
        points = " ".join(dict.fromkeys(f"{child.get('x')},{child.get('y')}" for child in group))
        group[:] = [Element("polyline", points=points, style=f"fill:none;marker:url(#{markers[shape, style]})")]


def _share_styles(parent: Element) -> None:
    """Neighbours that look alike go into one group, which says so once."""

    def look(element: Element) -> tuple[str, ...]:
        # Opacity is not inherited: it would fade the group as a whole.
        alone = element.tag == "g" or re.search("(^|;)opacity", element.get("style", ""))
        return () if alone else (element.get("style", ""), element.get("clip-path", ""))

    children = []
    for shared, run in groupby(list(parent), look):
        alike = list(run)
        if any(shared) and len(alike) > 1:
            group = Element("g", {k: v for k, v in zip(("style", "clip-path"), shared, strict=True) if v})
            for element in alike:
                element.attrib = {k: v for k, v in element.attrib.items() if k not in group.attrib}
            group.extend(alike)
            children.append(group)
            continue
        for element in alike:
            _share_styles(element)
        children += alike
    parent[:] = children


def _letter(text: Element, letters: Mapping[str, str]) -> None:
    """Put back the letters that had stand-ins, and lower the subscripts."""
    content = re.sub("[\u2800-\u28ff]\u200b*\u2009", lambda match: letters.get(match[0], match[0]), text.text or "")
    text.text, *rest = lettering.SUBSCRIPT.split(content)
    for index, after in zip(rest[::2], rest[1::2], strict=True):
        style = _GREEK_INDEX if re.fullmatch("[α-ω]+", index) else "font-size:80%"
        SubElement(text, "tspan", dy="2.6", style=style).text = index
        if after:
            SubElement(text, "tspan", dy="-2.6").text = after
