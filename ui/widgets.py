"""Small pieces that several windows use. None of them reads users' text as markup."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QFont, QKeySequence
from PySide6.QtWidgets import (
    QComboBox,
    QFrame,
    QHeaderView,
    QLabel,
    QListWidget,
    QMenu,
    QMessageBox,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)


def scaled(font: QFont, factor: float, bold: bool = False) -> QFont:
    font = QFont(font)
    font.setPointSizeF(font.pointSizeF() * factor)
    font.setBold(bold)
    return font


def label(
    text: str = "", style: str = "", size: float = 1.0, bold: bool = False, wrap: bool = False
) -> QLabel:
    made = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setText(text)
    made.setObjectName(style)
    made.setFont(scaled(made.font(), size, bold))
    return made


def button(text: str, pressed: Callable[[], object], primary: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setObjectName("primary" * primary)
    made.setAutoDefault(True)
    made.clicked.connect(lambda: pressed())
    return made


def card(title: str, *content: QWidget) -> QFrame:
    frame = QFrame()
    frame.setObjectName("card")
    layout = QVBoxLayout(frame)
    for widget in (label(title, "quiet", bold=True), *content):
        layout.addWidget(widget)
    return frame


def add_action(
    menu: QMenu, text: str, keys: str, triggered: Callable[[], object], checkable: bool = False
) -> QAction:
    action = menu.addAction(text)
    action.setShortcuts([QKeySequence(key) for key in keys.split()])
    action.setCheckable(checkable)
    action.setToolTip(f"{text.replace('&', '')}  {keys}")
    action.triggered.connect(lambda: triggered())
    return action


def list_box(name: str) -> QListWidget:
    made = QListWidget()
    made.setAccessibleName(name)
    made.setSpacing(3)
    return made


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> QTableWidget:
    made = QTableWidget(len(rows), len(headings))
    made.setHorizontalHeaderLabels(list(headings))
    made.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    made.setTabKeyNavigation(False)
    made.verticalHeader().hide()
    made.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    made.horizontalHeader().setStretchLastSection(True)
    made.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    for y, row in enumerate(rows):
        for x, text in enumerate(row):
            made.setItem(y, x, QTableWidgetItem(text))
    return made


def ask(parent: QWidget | None, text: str, choices: Sequence[str] = ("OK",)) -> str:
    """The button pressed. The last is the safe one, which Escape and Enter choose."""
    box = QMessageBox(parent)
    box.setWindowTitle("synchroscope")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    buttons = [box.addButton(choice, QMessageBox.ButtonRole.ActionRole) for choice in choices]
    box.setDefaultButton(buttons[-1])
    box.setEscapeButton(buttons[-1])
    box.exec()
    return next(
        (c for c, b in zip(choices, buttons, strict=True) if b is box.clickedButton()), choices[-1]
    )


def show_fitted(window: QWidget) -> None:
    """Larger on a large screen; maximised where its frame would push it off a small one."""
    room = window.screen().availableSize()
    wanted = window.size() * max(room.height() / 1080, 1)
    window.resize(wanted.boundedTo(room))
    if wanted.height() > room.height() - 40:
        window.showMaximized()
    else:
        window.show()


def clock_text(time_s: float) -> str:
    minutes, seconds = divmod(int(max(time_s, 0)), 60)
    return f"{minutes}:{seconds:02d}"


def step_box(box: QComboBox, by: int = 1, around: bool = True) -> None:
    """Choose the next entry, as if the user had."""
    if box.count():
        index = box.currentIndex() + by
        box.setCurrentIndex(index % box.count() if around else min(max(index, 0), box.count() - 1))
        box.activated.emit(box.currentIndex())
