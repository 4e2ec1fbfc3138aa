"""The one panel that shows findings, grouped by kind so that a repeated mistake is one row."""

from collections import defaultdict
from collections.abc import Sequence

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor, QGuiApplication, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QAbstractItemView, QTreeWidget, QTreeWidgetItem, QWidget

from busviewer.core.escaping import delimited, printable
from busviewer.core.findings import Finding, Severity
from busviewer.files.text_output import write_rows
from busviewer.gui.export import TABLE_FORMATS, save_as
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.theme import colors, theme
from busviewer.gui.widgets.basic import Label, action, column, tooltip

_SEVERITY, _WHERE, _MESSAGE = range(3)
_PAGE = 100
_NARROW_CHARACTERS = 80
_LONGEST_MESSAGE = 1000


class _Entry(QTreeWidgetItem):
    """One finding, or a group of several."""

    def __init__(self, findings: Sequence[Finding], *, nested: bool = False) -> None:
        first, more = findings[0].for_window(), len(findings) - 1
        where = f"{more + 1:,} times" if more else printable(first.where)
        message = printable(f"For example, {first}" if more and first.where else first.message)[:_LONGEST_MESSAGE]
        super().__init__(["" if nested else first.severity.value.capitalize(), where, message])
        self.findings, self.where, self.message = findings, where, message
        self.setForeground(_SEVERITY, QColor(colors().of(first.severity)))
        self.setToolTip(_SEVERITY, tooltip(f"The manual lists this finding as {first.code}."))
        self.setToolTip(_WHERE, tooltip(where))
        if more:
            self.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)


@guard_overrides
class _Tree(QTreeWidget):
    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self.fit_rows()

    def fit_rows(self) -> None:
        """Set the height of each row. Qt wraps the messages, but does not make their rows taller."""
        metrics, entries = self.fontMetrics(), self._entries()
        # Room is always left for the scroll bar: if it changed the height, it could come and go without end.
        width = self.contentsRect().width() - self.verticalScrollBar().sizeHint().width()
        # In a narrow panel, a separate column for the location would leave too little room for the message.
        is_narrow = width < _NARROW_CHARACTERS * metrics.averageCharWidth()
        for entry in entries:
            if isinstance(entry, _Entry):
                joined = is_narrow and entry.where
                entry.setText(_WHERE, "" if joined else entry.where)
                entry.setText(_MESSAGE, f"{entry.where}: {entry.message}" if joined else entry.message)
        widest = max(
            (metrics.horizontalAdvance(entry.text(_WHERE)) + 20 for entry in entries if entry.text(_WHERE)), default=0
        )
        self.setColumnWidth(_SEVERITY, metrics.horizontalAdvance("Warning") + self.indentation() + 16)
        self.setColumnWidth(_WHERE, min(widest, width // 3))
        rest = width - self.columnWidth(_SEVERITY) - self.columnWidth(_WHERE)
        rooms = {_WHERE: QRect(0, 0, self.columnWidth(_WHERE) - 12, 0), _MESSAGE: QRect(0, 0, max(80, rest - 12), 0)}
        for entry in entries:
            texts = (
                metrics.boundingRect(rooms[column_index], Qt.TextFlag.TextWordWrap, entry.text(column_index))
                for column_index in rooms
            )
            entry.setSizeHint(_MESSAGE, QSize(0, max(text.height() for text in texts) + 8))
        self.scheduleDelayedItemsLayout()
        self.updateGeometry()

    def _entries(self) -> list[QTreeWidgetItem]:
        entries = [self.invisibleRootItem()]
        for entry in entries:
            entries += filter(None, map(entry.child, range(entry.childCount())))
        return entries[1:]

    def sizeHint(self) -> QSize:
        heights = (entry.sizeHint(_MESSAGE).height() for entry in self._entries())
        return QSize(400, min(260, sum(heights) + 4))

    def minimumSizeHint(self) -> QSize:
        return QSize(200, min(4 * self.fontMetrics().height(), self.sizeHint().height()))


class FindingsPanel(QWidget):
    selected = Signal(object)  # the Finding under the cursor
    activated = Signal(object)  # the Finding that was double-clicked, or entered

    def __init__(self, empty: str = "Nothing to report.") -> None:
        super().__init__()
        self.given: Sequence[Finding] = ()
        self.empty = Label(empty, "muted", wrap=True)
        self.empty.setAlignment(Qt.AlignmentFlag.AlignTop)
        tree = self.tree = _Tree()
        tree.setProperty("role", "findings")
        tree.setAccessibleName("Findings")
        tree.setColumnCount(3)
        tree.setHeaderHidden(True)
        tree.header().setMinimumSectionSize(0)
        tree.setWordWrap(True)
        tree.setAlternatingRowColors(True)
        tree.setExpandsOnDoubleClick(False)
        tree.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        tree.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        tree.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        tree.itemExpanded.connect(lambda group: None if group.childCount() else self._show_more(group))
        tree.itemActivated.connect(self._activate)
        tree.currentItemChanged.connect(self._select)
        copy = action(tree, "&Copy", self.copy, QKeySequence.StandardKey.Copy)
        copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action(tree, "&Save findings as CSV or TSV…", self.export)
        self.setLayout(column(self.empty, tree))
        self.setFocusProxy(tree)
        tree.hide()
        theme().changed.connect(self._rebuild)

    def set_findings(self, findings: Sequence[Finding]) -> None:
        self.given = findings
        self._rebuild()

    @property
    def findings(self) -> list[Finding]:
        return [finding.for_window() for finding in self.given]

    def export(self) -> None:
        findings = self.given
        titles = ("Severity", "Code", "Where", "Message")
        save_as(self, "findings", TABLE_FORMATS, lambda output, job: write_rows(output, [titles, *_rows(findings)]))

    def _rebuild(self) -> None:
        groups: dict[tuple[Severity, str], list[Finding]] = defaultdict(list)
        for finding in self.given:
            groups[finding.severity, finding.code].append(finding)
        self.tree.clear()
        for severity in Severity:
            self.tree.addTopLevelItems([_Entry(group) for key, group in groups.items() if key[0] is severity])
        self.tree.setRootIsDecorated(len(groups) < len(self.given))
        self.tree.fit_rows()
        self.tree.setVisible(bool(groups))
        self.empty.setVisible(not groups)

    def _show_more(self, group: _Entry) -> None:
        if group.childCount():
            group.takeChild(group.childCount() - 1)
        start = group.childCount()
        group.addChildren([_Entry([finding], nested=True) for finding in group.findings[start : start + _PAGE]])
        if left := len(group.findings) - group.childCount():
            group.addChild(QTreeWidgetItem(["", "", f"{left:,} more: double-click or press Enter to list more."]))
        self.tree.fit_rows()

    def _activate(self, item: QTreeWidgetItem) -> None:
        if not isinstance(item, _Entry):
            group = item.parent()
            assert isinstance(group, _Entry)
            self._show_more(group)
        elif len(item.findings) > 1:
            item.setExpanded(not item.isExpanded())
        else:
            self.activated.emit(item.findings[0].for_window())

    def _select(self, item: QTreeWidgetItem | None) -> None:
        if isinstance(item, _Entry):
            self.selected.emit(item.findings[0].for_window())

    def copy(self) -> None:
        if isinstance(item := self.tree.currentItem(), _Entry):
            QGuiApplication.clipboard().setText(delimited(_rows(item.findings), "\t"))


def _rows(findings: Sequence[Finding]) -> list[tuple[str, ...]]:
    return [(finding.severity.value, finding.code, finding.where, finding.for_window().message) for finding in findings]
