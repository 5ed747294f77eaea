"""Passwords as salted scrypt hashes. Each hash names its own cost, so that the cost can be raised later."""

import hashlib
import hmac
import secrets
import unicodedata

# 16 MB of memory, gone over five times.
_COST = (2**14, 8, 5)


def _scrypt(password: str, salt: str, n: int, r: int, p: int) -> str:
    # Keyboards differ in how they encode one letter, such as an é.
    content = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(content, salt=bytes.fromhex(salt), n=n, r=r, p=p, maxmem=2**28, dklen=32).hex()


def hash_password(password: str) -> str:
    salt = secrets.token_hex(16)
    return "$".join(["scrypt", *map(str, _COST), salt, _scrypt(password, salt, *_COST)])


def is_password(password: str, stored: str | None) -> bool:
    """With no stored hash it takes just as long, so that the time does not tell which users exist."""
    if stored is None:
        hash_password(password)
        return False
    _, n, r, p, salt, expected = stored.split("$")
    return hmac.compare_digest(_scrypt(password, salt, int(n), int(r), int(p)), expected)
