"""The sizes and counts beyond which the server refuses, and how it says so."""

from hsr.model.errors import HsrError

MOST_RUNS = 500
MOST_STARTING = 20
MOST_STOPS = 100
MOST_RESTRICTIONS = 200
MOST_REPORTS_A_RUN = 200_000
MOST_REPORTS_A_PAGE = 1000
MOST_REPORTS_A_BATCH = 200
MOST_ROWS_A_PAGE = 100
MOST_TOKENS_A_RUN = 10
MOST_STREAMS = 500
MOST_CONNECTIONS = 2000
MOST_BODY_BYTES = 64 * 1024
BODY_TIMEOUT_S = 10.0
LONGEST_RUN_S = 24 * 3600
FARTHEST_DEPARTURE_S = 48 * 3600
FINISHED_KEPT_S = 15 * 60
SILENT_KEPT_S = 6 * 3600
SHORTEST_TOKEN = 16


class RefusedError(HsrError):
    """A request that is well formed, and gets this HTTP status."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
