"""Light and dark colours, following the system unless the user chooses."""

from dataclasses import dataclass
from functools import cache

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontDatabase, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from busviewer.core.findings import Severity

# After Okabe and Ito, who chose them for colour-blind readers; each also shows on both backgrounds.
BLUE, ORANGE, GREEN, PURPLE, VERMILION = "#2b83c6", "#e69f00", "#009e73", "#cc79a7", "#d55e00"
SKY, YELLOW, GREY = "#6cc3f2", "#d4c62a", "#8a929b"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, YELLOW, GREY)

THEMES = ("system", "light", "dark")


@dataclass(frozen=True)
class Colors:
    window: str
    surface: str
    stripe: str
    border: str
    text: str
    muted: str
    accent: str
    selection: str
    good: str
    warning: str
    error: str

    def of(self, severity: Severity) -> str:
        return {Severity.ERROR: self.error, Severity.WARNING: self.warning, Severity.NOTE: self.muted}[severity]


LIGHT = Colors(
    "#f2f4f7",
    "#ffffff",
    "#f7f9fb",
    "#d5dae1",
    "#1b2330",
    "#5a6575",
    "#1769aa",
    "#cfe4f7",
    "#0a7553",
    "#8f5b00",
    "#c0231d",
)
DARK = Colors(
    "#191d23",
    "#22272f",
    "#272d36",
    "#3a424e",
    "#e5e9ef",
    "#a0aab8",
    "#62b0f0",
    "#2b4d6e",
    "#4cc79b",
    "#edb54a",
    "#ff8a85",
)


class _Theme(QObject):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.choice = "system"
        self.colors = LIGHT
        QApplication.setStyle("Fusion")
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.apply)

    def apply(self) -> None:
        system_is_dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        self.colors = DARK if self.choice == "dark" or (self.choice == "system" and system_is_dark) else LIGHT
        QApplication.setPalette(_palette(self.colors))
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.setStyleSheet(_style_sheet(self.colors))
        self.changed.emit()


@cache
def theme() -> _Theme:
    """Connect a widget's method to `theme().changed` to repaint with the new `colors()`."""
    return _Theme()


def colors() -> Colors:
    return theme().colors


def set_theme(choice: str) -> None:
    theme().choice = choice
    theme().apply()


def fixed_font() -> QFont:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setStyleHint(QFont.StyleHint.Monospace)
    font.setPointSizeF(QApplication.font().pointSizeF())
    return font


def _palette(c: Colors) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(c.surface), QColor(c.window))
    for color, roles in (
        (c.surface, (role.Base, role.ToolTipBase)),
        (c.stripe, (role.AlternateBase,)),
        (c.text, (role.Text, role.WindowText, role.ButtonText, role.ToolTipText, role.HighlightedText)),
        (c.muted, (role.PlaceholderText,)),
        (c.selection, (role.Highlight,)),
        (c.accent, (role.Link, role.Accent)),
    ):
        for one in roles:
            palette.setColor(one, QColor(color))
    for one in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(GREY))
    return palette


def _tinted(background: str, tint: str) -> str:
    pairs = zip(bytes.fromhex(background[1:]), bytes.fromhex(tint[1:]), strict=True)
    return "#" + bytes(round(0.94 * own + 0.06 * other) for own, other in pairs).hex()


def _style_sheet(c: Colors) -> str:
    points = QApplication.font().pointSizeF()
    tones = {"good": c.good, "warning": c.warning, "error": c.error, "note": c.accent}
    edges = tones | {"warning": ORANGE}  # orange suits a border, but is too pale for text
    banners = "".join(
        f"QFrame[tone={tone}] {{ border: 1px solid {c.border}; border-left: 4px solid {edges[tone]};"
        f" border-radius: 4px; background: {_tinted(c.surface, edges[tone])}; }}"
        f" QLabel[role={tone}] {{ color: {color}; font-weight: 600; }}"
        for tone, color in tones.items()
    )
    return f"""{banners}
        QLabel[role=muted] {{ color: {c.muted}; }}
        QLabel[role=heading] {{ font-weight: 600; }}
        QLabel[role=metric] {{ font-size: {points * 1.6}pt; font-weight: 600; }}
        QLabel[role=title] {{ font-size: {points * 2.4}pt; font-weight: 600; }}
        QFrame[role=card] {{ background: {c.surface}; border: 1px solid {c.border}; border-radius: 6px; }}
        QFrame[role=drop] {{ background: {c.surface}; border: 2px dashed {GREY}; border-radius: 12px; }}
        QListWidget[role=views] {{ background: {c.surface}; border: none; border-right: 1px solid {c.border};
            padding: 6px; outline: none; }}
        QListWidget[role=views]::item {{ padding: 0 6px; border-radius: 4px; border: 1px solid transparent; }}
        QListWidget[role=views]::item:hover {{ background: {c.window}; }}
        QListWidget[role=views]::item:selected {{ background: {c.selection}; color: {c.text}; }}
        QListWidget[role=views]::item:focus {{ border-color: {c.accent}; }}
        QListWidget[role=views]::item:disabled {{ background: none; color: {c.muted}; padding: 0 0 2px 0; }}
        QToolBar {{ background: {c.surface}; border: none; border-bottom: 1px solid {c.border}; padding: 1px 4px; }}
        QToolBar QToolButton {{ border: 1px solid transparent; border-radius: 4px; padding: 2px 4px; }}
        QToolBar QToolButton:hover {{ background: {c.selection}; }}
        QToolBar QToolButton:focus {{ border-color: {c.accent}; }}
        QToolBar QToolButton[popupMode="2"] {{ padding-right: 12px; }}
        QToolBar QToolButton::menu-indicator {{ subcontrol-position: right center; }}
        QToolButton[role=help] {{ border: 1px solid {c.border}; border-radius: {round(points * 0.8)}px;
            color: {c.accent}; font-weight: 600; }}
        QToolButton[role=help]:hover, QToolButton[role=help]:focus {{ border-color: {c.accent};
            background: {c.selection}; }}
        QFrame[role=explanation] {{ background: {c.surface}; border: 1px solid {GREY}; }}
        QTableView, QTreeView {{ border: 1px solid {c.border}; }}
        QTableView::item {{ padding: 0 6px; border: none; }}
        QTableView::item:selected {{ background: {c.selection}; color: {c.text}; }}
        QTableView:focus {{ border-color: {c.accent}; }}
        QTableView {{ outline: none; }}
        QTabBar QToolButton[role=close] {{ border: none; border-radius: 3px; color: {c.muted}; }}
        QTabBar QToolButton[role=close]:hover {{ background: {c.border}; color: {c.text}; }}
        QTreeView[role=findings] {{ border: none; }}
        QHeaderView {{ background: {c.window}; }}
        QHeaderView::section {{ background: {c.window}; color: {c.muted}; border: none; padding: 4px 8px;
            border-right: 1px solid {c.border}; border-bottom: 1px solid {c.border}; }}
        QHeaderView[sortable=true]::section {{ padding-right: 16px; }}
        QLineEdit {{ border: 1px solid {GREY}; border-radius: 3px; padding: 2px; }}
        QLineEdit:focus {{ border-color: {c.accent}; }}
        QAbstractSpinBox QLineEdit {{ border: none; padding: 0; }}
        QScrollBar {{ background: {c.window}; border: none; }}
        QScrollBar:vertical {{ width: 14px; }}
        QScrollBar:horizontal {{ height: 14px; }}
        QScrollBar::handle {{ background: {GREY}; border-radius: 4px; margin: 3px; }}
        QScrollBar::handle:vertical {{ min-height: 32px; }}
        QScrollBar::handle:horizontal {{ min-width: 32px; }}
        QScrollBar::handle:hover {{ background: {c.muted}; }}
        QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
        QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
        QProgressBar {{ border: none; border-radius: 3px; background: {c.border}; max-height: 6px; }}
        QProgressBar::chunk {{ border-radius: 3px; background: {c.accent}; }}
        QPushButton[role=primary] {{ background: {c.accent}; color: {c.surface}; font-weight: 600; padding: 4px 16px;
            border: 2px solid {c.accent}; border-radius: 4px; }}
        QPushButton[role=primary]:focus {{ border-color: {c.text}; }}
        QPushButton[role=primary]:disabled {{ background: {c.border}; border-color: {c.border}; color: {c.muted}; }}
        QCheckBox::indicator:unchecked {{ border: 1px solid {GREY}; border-radius: 2px; background: {c.surface}; }}
        QRadioButton::indicator:unchecked {{ border: 1px solid {GREY}; border-radius: 7px; width: 12px; height: 12px;
            background: {c.surface}; }}
        QRadioButton::indicator:checked {{ border: 4px solid {c.accent}; border-radius: 7px; width: 6px; height: 6px;
            background: {c.surface}; }}
        QToolTip {{ background: {c.surface}; color: {c.text}; border: 1px solid {GREY}; padding: 4px; }}
    """
