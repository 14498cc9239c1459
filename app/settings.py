"""Settings, each of which is also a SUREFOOT_… environment variable."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.errors import Refusal, Where


def listed(text: str) -> list[str]:
    return text.replace(",", " ").split()


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SUREFOOT_", env_ignore_empty=True, allow_inf_nan=False)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("surefoot-data")
    workers: int = Field(2, ge=0)
    redis_url: str | None = None
    demo: bool = False
    result_ttl: float = Field(7 * 86_400, gt=0, le=1e10)
    cached_networks: int = Field(8, ge=1)
    snap_radius: float = Field(1000, ge=0)
    default_network: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    express_seconds: float = Field(3, ge=0, le=3600)
    tile_url: str = ""
    tile_attribution: str = ""

    api_keys: SecretStr = SecretStr("")
    query_keys: SecretStr = SecretStr("")
    insecure: bool = False
    allowed_hosts: str = ""
    cors_origins: str = ""

    max_queued_jobs: int = Field(1000, ge=1)
    max_direct_solves: int = Field(64, ge=1)
    max_job_bytes: int = Field(8 * 2**30, ge=1)
    min_free_disk_bytes: int = Field(2**26, ge=0)
    max_json_depth: int = Field(32, ge=1, le=200)

    max_body_bytes: int = Field(256 * 2**20, ge=1)
    max_upload_bytes: int = Field(2**30, ge=1)
    max_unpacked_bytes: int = Field(2 * 2**30, ge=1)
    max_nodes: int = Field(20_000_000, ge=1)
    max_links: int = Field(50_000_000, ge=1)
    max_matrix_cells: int = Field(4_000_000, ge=1)
    max_trips: int = Field(1_000_000, ge=1)
    max_observed_rows: int = Field(200_000_000, ge=1)
    max_k: int = Field(10_000, ge=1)
    max_table_cells: int = Field(60_000_000, ge=1000)
    max_search_bytes: int = Field(2**30, ge=1)
    max_stops: int = Field(5000, ge=1)
    max_path_scenarios: int = Field(100_000_000, ge=1)
    max_states: int = Field(100_000, ge=1)
    max_regularized_paths: int = Field(2_000_000, ge=1)
    max_cell_steps: int = Field(2_000_000, ge=1)
    max_samples: int = Field(1_000_000_000, ge=1)
    max_kept_values: int = Field(50_000_000, ge=1)
    max_tradeoff_points: int = Field(1000, ge=1)
    max_time_limit: float = Field(86_400, gt=0)

    def check(self, limit: str, amount: float, what: str, where: Where | str | None = None) -> None:
        """Refuse an amount above the setting named `limit`."""
        most = getattr(self, limit)
        if amount > most:
            detail = f"Too many {what}: the limit is {most:,.0f} (SUREFOOT_{limit.upper()})."
            raise Refusal("too_large", detail, where)

    def environment(self) -> dict[str, str]:
        """The same settings, for a child process. It needs no keys."""
        values = {name: "" if isinstance(value, SecretStr) else value for name, value in self if value is not None}
        return {f"SUREFOOT_{name.upper()}": str(value) for name, value in values.items()}
