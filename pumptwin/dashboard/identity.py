"""Who is signed in. The log and the page take the name from here alone."""

from typing import Annotated

from fastapi import Depends, Request


async def signed_in(request: Request) -> str:
    """The name that the guards found with the request's credentials; empty if there is none."""
    return str(request.state.person.name).strip()


SignedIn = Annotated[str, Depends(signed_in)]
