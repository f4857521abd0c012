"""The image's health check: `python -m prudent_service.probe` exits with 0 while the service answers.

It imports next to nothing, since it runs every few seconds.
"""

import os
import sys
from http.client import HTTPConnection, HTTPException


def main() -> None:
    connection = HTTPConnection("127.0.0.1", int(os.environ.get("PRUDENT_PORT") or 8000), timeout=4)
    try:
        connection.request("GET", "/health/live")
        sys.exit(connection.getresponse().status != 200)
    except (OSError, HTTPException) as error:
        sys.exit(f"The service does not answer: {error}")


if __name__ == "__main__":
    main()
