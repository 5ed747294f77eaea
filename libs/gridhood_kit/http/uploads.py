"""Several files in one multipart request."""

from typing import Annotated

from fastapi import File, Form, UploadFile

from gridhood.core.errors import InputError

Files = Annotated[list[UploadFile], File(description="The files, or zip archives of them.")]
TermsFile = Annotated[UploadFile | None, File(description="A scenario, or just its location, tariffs and billing.")]
JsonOptions = Annotated[str | None, Form(description="A JSON object.")]


async def by_name(parts: list[UploadFile]) -> dict[str, bytes]:
    contents: dict[str, bytes] = {}
    for part in parts:
        if (name := part.filename or "") in contents:
            raise InputError(f"two files are named '{name[:100]}'", "Rename one, or send a zip", key="files")
        contents[name] = await part.read()
    return contents
