"""Dark and light themes, in Okabe and Ito's colours. No state shows by colour alone."""

from dataclasses import dataclass

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    window: str
    surface: str
    line: str
    text: str
    quiet: str
    heart: str
    breath: str
    skin: str
    warmth: str
    score: str
    rating: str
    good: str
    warning: str
    alarm: str = "#c2340a"


THEMES = {
    "dark": Theme(
        "#0d1117",
        "#161c25",
        "#2c3542",
        "#e8edf3",
        "#9aa7b6",
        "#f0874a",
        "#56b4e9",
        "#2fc79b",
        "#db96bd",
        "#f0e442",
        "#c9d2dd",
        "#2fc79b",
        "#e69f00",
    ),
    "light": Theme(
        "#eef1f5",
        "#ffffff",
        "#cdd4dd",
        "#161c25",
        "#515d6b",
        "#c65200",
        "#0072b2",
        "#007f5c",
        "#aa4d84",
        "#4b3a9b",
        "#3b4654",
        "#007f5c",
        "#9a6700",
    ),
}


def apply_theme(name: str) -> Theme:
    theme, application = THEMES[name], QApplication.instance()
    assert isinstance(application, QApplication)
    role, palette = QPalette.ColorRole, QPalette(QColor(theme.surface), QColor(theme.window))
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), theme.text),
        ((role.Base, role.Button, role.ToolTipBase), theme.surface),
        ((role.AlternateBase, role.Window), theme.window),
        ((role.PlaceholderText,), theme.quiet),
        ((role.Highlight, role.Link), "#0072b2"),
        ((role.HighlightedText,), "#ffffff"),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(
            QPalette.ColorGroup.Disabled,
            each,
            QColor(theme.quiet).darker(140 if name == "dark" else 60),
        )
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(f"""
        QPushButton, QToolButton {{
            background: {theme.surface}; border: 1px solid {theme.line};
            border-radius: 5px; padding: 5px 11px;
        }}
        QPushButton:hover, QToolButton:hover, QPushButton:focus, QToolButton:focus {{
            border-color: {theme.breath};
        }}
        QToolButton:checked, QPushButton#primary {{ background: #0072b2; color: white; }}
        QPushButton#primary:disabled {{ background: {theme.line}; color: {theme.quiet}; }}
        QToolBar {{ border: none; spacing: 5px; padding: 5px 7px; }}
        QLineEdit, QListWidget, QTableWidget {{
            border: 1px solid {theme.line}; border-radius: 4px; padding: 3px;
        }}
        QLineEdit:focus, QListWidget:focus {{ border-color: {theme.breath}; }}
        QListWidget::indicator:unchecked {{ border: 1px solid {theme.quiet}; }}
        QMenu {{ border: 1px solid {theme.line}; }}
        QFrame#card {{ background: {theme.surface}; border-radius: 6px; }}
        QLabel#quiet {{ color: {theme.quiet}; }}
        QLabel#warning {{ color: {theme.warning}; }}
    """)
    return theme
