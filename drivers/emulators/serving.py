"""Plays a simulated participant through an emulated board, on a port of this computer."""

import select
import socket
import threading
import time

import numpy as np

from ..simulator import Simulation, Simulator
from .boards import Board


def serve(board_type: type[Board], listener: socket.socket, stopping: threading.Event) -> None:
    """One client at a time, each meeting a board that has just been switched on."""
    while not stopping.is_set():
        if select.select([listener], [], [], 0.1)[0]:
            connection, _ = listener.accept()
            with connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                try:
                    _play(board_type(), connection, stopping)
                except OSError:
                    continue


def _play(board: Board, connection: socket.socket, stopping: threading.Event) -> None:
    simulator, began_s = None, 0.0
    while not stopping.is_set():
        if select.select([connection], [], [], 0.01)[0]:
            if not (heard := connection.recv(256)):
                return
            connection.sendall(board.hear(heard))
        if not board.streaming:
            simulator = None
        elif simulator is None:
            simulator, began_s = Simulator(Simulation(rate_hz=board.rate_hz)), time.monotonic()
        else:
            signals = simulator.read(time.monotonic() - began_s)[0].values[:, :4]
            connection.sendall(board.play(signals.astype(np.float64)))
