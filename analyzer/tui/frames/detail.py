"""The selected frame as a tree of fields and as bytes."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding
from textual.geometry import Region, Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Tree
from textual.widgets.tree import TreeNode

from analyzer.filters.syntax import quoted
from analyzer.model.records import Record
from analyzer.tui.widgets.palette import palette
from analyzer.tui.widgets.rows import as_strip
from analyzer.writers.text.detail import record_bytes
from decoders.tree import Node

_LEGEND = ("bad", "damaged", "jabber", "changed", "preamble")  # where room is short, the last go
_TITLE_MARGIN = 1
_OFFSET_WIDTH = 5
_LONGEST_LABEL = 300
_HEADER_LINES = 10  # a tree no higher than this would show hardly any of the data


def field_filter(node: Node) -> str | None:
    """The filter for frames in which this field has this value."""
    name, value = node.name, node.value
    if not name or isinstance(value, list | dict):
        return None
    if value is None or isinstance(value, bool):
        return name if value else f"!{name}"
    if isinstance(value, bytes):
        value = value.hex().upper()
    if isinstance(value, str | datetime.date):
        return f"{name} == {quoted(str(value))}"
    return f"{name} == {value!r}"


def _changed_look(widget: Widget) -> Style:
    return Style(color=palette(widget).burst, bold=True, underline=True)


class FieldTree(Tree[Node]):
    BINDINGS = [
        Binding("j", "cursor_down"),
        Binding("k", "cursor_up"),
        Binding("right", "unfold(True)"),
        Binding("left", "unfold(False)"),
    ]

    def __init__(self) -> None:
        super().__init__("", id="tree")
        self.show_root, self.auto_expand, self.guide_depth = False, False, 2
        self.show_guides = False
        self.add_class("-unused")  # no field is selected until the tree has had the focus
        self._changed: Sequence[int] = ()  # offsets of the bytes that differ from the last frame
        self._unfolded = {"Data": True}  # by label, so that a choice lasts from frame to frame

    @property
    def field(self) -> Node | None:
        node = self.cursor_node
        return node.data if node and not self.has_class("-unused") else None

    def show(self, nodes: Sequence[Node], changed: Sequence[int] = ()) -> None:
        earlier, self._changed = self.field, changed
        self.clear()
        self._add(self.root, nodes)
        # The same field stays selected, to compare it from frame to frame.
        same = (n for n in self._visible() if earlier and n.data and n.data.label == earlier.label)
        self._select(next(same, next(self._visible(), None)))
        if not earlier:
            self.call_after_refresh(self._reveal_values)

    def _reveal_values(self) -> None:
        """On a small screen the values matter more than the header above them."""
        data = next((n for n in self._visible() if n.data and n.data.label == "Data"), None)
        is_small = self.size.height <= _HEADER_LINES
        if is_small and data and data.children and data.is_expanded and not self.field:
            last = list(self._visible(data))[-1].line
            self.scroll_to(y=min(data.line, last + 1 - self.size.height), animate=False)

    def select_byte(self, offset: int) -> None:
        holders = [
            node
            for node in self._visible()
            if node.data
            and node.data.label != "Fault"
            and node.data.start <= offset < node.data.stop
        ]
        self._select(holders[-1] if holders else None)

    def action_unfold(self, unfold: bool) -> None:
        if node := self.cursor_node:
            node.expand() if unfold else node.collapse()

    def on_focus(self) -> None:
        self.remove_class("-unused")
        self.cursor_line = max(0, self.cursor_line)
        if node := self.cursor_node:
            self.post_message(self.NodeHighlighted(node))

    def on_tree_node_expanded(self, event: Tree.NodeExpanded[Node]) -> None:
        if event.node.data:
            self._unfolded[event.node.data.label] = True

    def on_tree_node_collapsed(self, event: Tree.NodeCollapsed[Node]) -> None:
        if event.node.data:
            self._unfolded[event.node.data.label] = False

    def _select(self, wanted: TreeNode[Node] | None) -> None:
        if wanted and self.last_line >= 0:
            self.cursor_line = list(self._visible()).index(wanted)
            self.scroll_to_line(self.cursor_line, animate=False)

    def _visible(self, parent: TreeNode[Node] | None = None) -> Iterator[TreeNode[Node]]:
        for node in (parent or self.root).children:
            yield node
            if node.is_expanded:
                yield from self._visible(node)

    def _add(self, parent: TreeNode[Node], nodes: Sequence[Node]) -> None:
        colours = palette(self)
        inks = {"Fault": colours.error, "Wrong": colours.error, "Jabber": colours.warning}
        for node in nodes:
            ink = inks.get(node.label.partition(" ")[0], "")
            if node.name in ("faults.jabber", "faults.preamble", "faults.gap"):
                ink = colours.warning
            label = Text("" if node.children else "  ")
            label.append(node.label + ": " * bool(node.text), ink or colours.faint)
            has_changed = any(node.start <= at < node.stop for at in self._changed)
            look = _changed_look(self) if has_changed and node.label != "Data" else ink
            label.append(node.text[:_LONGEST_LABEL], ink or look)
            unfolded = self._unfolded.get(node.label, False)
            branch = parent.add(label, node, expand=unfolded, allow_expand=bool(node.children))
            self._add(branch, node.children)


class ByteView(ScrollView, can_focus=False):
    @dataclass
    class Clicked(Message):
        offset: int

    def __init__(self) -> None:
        super().__init__(id="bytes")
        self.lit = range(0)
        self._data = b""
        self._parts: dict[str, Sequence[int]] = {}
        self._legend: list[Text] = []

    @property
    def _per_line(self) -> int:
        return 16 if self.size.width >= _OFFSET_WIDTH + 16 * 4 + 2 else 8

    def show(
        self,
        record: Record | None,
        nodes: Sequence[Node],
        changed: Sequence[int] = (),
        since: int | None = None,
    ) -> None:
        """`changed` are the bytes that differ from frame `since`."""
        self._data, self._parts = record_bytes(record) if record else b"", {}
        if record:
            preamble = len(record["before"])
            start = preamble + record["preambles"]
            end = start + len(record["raw"])
            wrong = [node.start for node in nodes if node.label == "Wrong bit"]
            self._parts = {
                "bad": wrong + [start + mark for mark in record["marks"] or ()],
                "changed": changed,
                "preamble": range(preamble, start),
                "damaged": range(start, end if record["damaged"] else start),
                "": range(start, end),
                "jabber": range(len(self._data) if record["before"] or record["after"] else 0),
            }
        looks = self._looks()
        titles = {"changed": f"changed since {since}"}
        self._legend = [
            Text(titles.get(part, part), looks[part]) for part in _LEGEND if self._parts.get(part)
        ]
        self.on_resize()
        self.light(range(0))

    def light(self, span: range) -> None:
        self.lit = span
        line = Region(0, span.start // self._per_line if span else 0, 1, 1)
        self.scroll_to_region(line, animate=False, immediate=True)
        self.refresh()

    def on_resize(self) -> None:
        title = Text("Hex")
        for entry in self._legend:
            if len(title) + 1 + len(entry) <= self.size.width - _TITLE_MARGIN:
                title += Text(" ") + entry
        self.border_title = title
        self.virtual_size = Size(0, -(-len(self._data) // self._per_line))

    def on_click(self, event: events.Click) -> None:
        if (at := event.get_content_offset(self)) and at.x >= _OFFSET_WIDTH:
            x, count = at.x - _OFFSET_WIDTH, self._per_line
            column = x // 3 if x < 3 * count else x - 3 * count - 1
            if 0 <= column < count:
                self.post_message(self.Clicked((round(self.scroll_y) + at.y) * count + column))

    def _looks(self) -> dict[str, Style]:
        """Each differs by more than its colour."""
        colours = palette(self)
        return {
            "bad": colours.badge(colours.error),
            "changed": _changed_look(self),
            "preamble": Style(color=colours.faint, italic=True),
            "damaged": Style(color=colours.error, bold=True),
            "": Style(),
            "jabber": Style(color=colours.warning, underline=True),
        }

    def render_line(self, y: int) -> Strip:
        colours, looks, count = palette(self), self._looks(), self._per_line
        start = (round(self.scroll_y) + y) * count
        data = self._data[start : start + count]
        digits, letters = Text(), Text()
        for offset, byte in enumerate(data, start):
            look = next(looks[part] for part, span in self._parts.items() if offset in span)
            lit = colours.badge(colours.accent)
            look += lit if offset in self.lit else None
            joins = offset in self.lit and offset + 1 in self.lit and (offset + 1) % count
            digits.append(f"{byte:02X}", look)
            digits.append(" ", lit if joins else "")
            letters.append(chr(byte) if 32 <= byte < 127 else "·", look)
        if self.size.width < _OFFSET_WIDTH + 4 * count + 1:
            letters = Text()
        margin = Text(f"{start:>{_OFFSET_WIDTH - 2}}  " * bool(data), colours.faint)
        return as_strip(
            self, Text.assemble(margin, digits, "   " * (count - len(data)), " ", letters)
        )
