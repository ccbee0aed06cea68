import signal


class StopRequest:
    """Remembers SIGINT or SIGTERM while the server starts; a second one interrupts.

    An exception raised inside an import or a destructor is swallowed, and the request with it.
    """

    def __init__(self) -> None:
        self.made = False
        self.listen()

    def listen(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._note)

    def _note(self, *signal_and_frame: object) -> None:
        if self.made:
            raise KeyboardInterrupt
        self.made = True
