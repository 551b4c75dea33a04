"""The operator's pages at `/`: static files that read the same HTTP API as any other client.

Private.
"""

from modewatch_service.dashboard.routes import router

__all__ = ["router"]
