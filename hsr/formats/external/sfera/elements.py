"""Building the elements of a journey that is written."""

from collections.abc import Mapping
from xml.etree import ElementTree

from hsr.formats.external.sfera.messages import OWN_GROUP
from hsr.formats.files.writing import NOT_IN_XML

Node = ElementTree.Element


def add(parent: Node, tag: str, /, **attributes: object) -> Node:
    """An attribute that is `None` is left out."""
    given = {key: spelt(each) for key, each in attributes.items() if each is not None}
    return ElementTree.SubElement(parent, tag, given)


def spelt(value: object) -> str:
    """The standard's decimals have no exponent."""
    if isinstance(value, float):
        return f"{float(value):z.9f}".rstrip("0").removesuffix(".")
    return NOT_IN_XML.sub(" ", str(value))


def add_own(
    parent: Node, tag: str, company: str, parameters: Mapping[str, object], **attributes: object
) -> None:
    """A group of our network-specific parameters, if any has a value."""
    given = {key: each for key, each in parameters.items() if each is not None and each != ""}
    if given:
        group = add(parent, tag, **attributes)
        add(group, "teltsi_Company").text = company
        add(group, "NSP_GroupName").text = OWN_GROUP
        for key, each in given.items():
            add(group, "NetworkSpecificParameter", name=key, value=each)
