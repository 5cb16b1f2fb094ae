"""What the page can ask for. Each answer is JSON, and a refusal is its `error`."""

from collections.abc import Awaitable, Callable
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route

from data_contracts.errors import InputError
from flows.review.closing import Closing
from reporting.html import review_page
from reporting.report import report_path
from tasks.review.actions import Request as Asked
from tasks.review.session import Session


def application(session: Session, closing: Closing, token: str) -> Starlette:
    def close(_: Asked) -> dict[str, Any]:
        closing.start()
        return closing.progress

    answers: dict[str, Callable[[Asked], Any]] = {
        "segments": lambda _: session.portfolio(at_once=True),
        "portfolio": lambda _: session.portfolio(),
        "segment": lambda asked: session.view(asked.place),
        "exhibits": lambda asked: session.exhibits(asked.place),
        "change": lambda asked: session.change(asked.place, asked.action),
        "undo": lambda asked: session.undo(asked.place),
        "redo": lambda asked: session.redo(asked.place),
        "discard": lambda asked: session.discard(asked.place),
        "preview": lambda asked: session.preview(asked.place, asked.reason, asked.author),
        "save": lambda asked: session.save(asked.place, asked.reason, asked.author),
        "reload": lambda _: session.reload(),
        "close": close,
        "closing": lambda _: closing.progress,
    }

    def report(request: Request) -> Response:
        page = report_path(session.book.plan.workspace, session.book.plan.day)
        for path in (page, page.with_suffix(".xlsx")):
            if path.name == request.path_params["name"] and path.is_file():
                return FileResponse(path)
        return PlainTextResponse("There is no such report. Run the close first.", 404)

    routes = [
        Route("/", lambda _: HTMLResponse(review_page.page())),
        Route("/review.js", lambda _: Response(review_page.script(), media_type="text/javascript")),
        Route("/plotly.js", lambda _: Response(review_page.plotly_script(), media_type="text/javascript")),
        Route("/reports/{name}", report),
        *(Route(f"/api/{name}", _endpoint(answer), methods=["POST"]) for name, answer in answers.items()),
    ]
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])


def _endpoint(answer: Callable[[Asked], Any]) -> Callable[[Request], Awaitable[Response]]:
    async def respond(request: Request) -> Response:
        try:
            found, status = await run_in_threadpool(answer, Asked.model_validate_json(await request.body())), 200
        except ValidationError as error:
            found, status = {"error": f"That cannot be entered: {error.errors()[0]['msg']}."}, 400
        except (InputError, OSError) as error:
            found, status = {"error": str(error)}, 200  # a refusal is an answer, which the browser need not log
        return Response(to_json(found, inf_nan_mode="null"), status, media_type="application/json")

    return respond
