"""Leaves out of a board's build the parts of microdot that a server of a few GET routes never runs.

`pvsense.link.net.routes` hands microdot a finished request, with no query, header or body.
"""

import ast

_UNUSED = {
    "": "MultiDict AsyncBytesIO urldecode urlencode abort redirect send_file",
    "Microdot": "post put patch delete query before_request after_request after_error_request errorhandler "
    "mount abort start_server run shutdown handle_request",
    "Request": "create _parse_urlencoded body stream json form files after_request _safe_readline",
    "Response": "set_cookie delete_cookie redirect send_file types_map",
    "URLPattern": "register_type __repr__",
    "NoCaseDict": "__delitem__ update",
}


def prune(path: str, text: str) -> str:
    """The text to compile for the file at this path on the board; only microdot's files change."""
    if not path.startswith("microdot/"):
        return text
    tree = ast.parse(text, path)
    tree.body = _kept(tree.body, "")
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            node.body = _kept(node.body, node.name)
        elif isinstance(node, ast.ImportFrom):
            node.names = [alias for alias in node.names if alias.name not in _UNUSED[""].split()]
    return ast.unparse(tree)


def _kept(body: list[ast.stmt], owner: str) -> list[ast.stmt]:
    def name(node: ast.stmt) -> str:
        return ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else getattr(node, "name", "")

    return [node for node in body if name(node) not in _UNUSED.get(owner, "").split()]
