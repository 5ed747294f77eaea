"""The call to an external controller. Only someone who has been told that the URL may be called uses it."""

import time
from typing import Any

import requests
import urllib3

from gridhood.control.external import MAX_ANSWER_BYTES, NoAnswer, late, read_json


def post(url: str, snapshot: Any, timeout_s: float) -> Any:
    """Neither a redirect nor a proxy is followed, so the snapshot goes to this URL and nowhere else."""
    deadline_s, content = time.monotonic() + timeout_s, bytearray()
    try:
        with requests.Session() as session:
            session.trust_env = False
            with session.post(url, json=snapshot, timeout=timeout_s, allow_redirects=False, stream=True) as response:
                if response.status_code != 200:
                    raise NoAnswer(f"answered with status {response.status_code}")
                while chunk := response.raw.read1(2**16, decode_content=True):
                    content += chunk
                    if len(content) > MAX_ANSWER_BYTES:
                        raise NoAnswer(f"answered with more than {MAX_ANSWER_BYTES >> 20} MB")
                    if time.monotonic() > deadline_s:
                        raise late(timeout_s)
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise late(timeout_s) from None
    except (requests.RequestException, urllib3.exceptions.HTTPError):
        raise NoAnswer("could not be reached") from None
    return read_json(bytes(content))
