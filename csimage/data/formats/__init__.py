"""One module a format.

A module reads either with `read(request) -> Volume`, if the format says what its data means, or with
`variables(path) -> dict[str, Stored]`, if it holds bare arrays. It writes with
`write(path, image, placement)`.
"""
