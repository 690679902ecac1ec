from fkrfe._assessment.result import Assessment

__all__ = ["Assessment"]
