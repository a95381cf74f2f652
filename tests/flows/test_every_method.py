"""Every method and error on the example's claims, which are paid in parts while they are open."""

from datetime import date

from ultimo.cli.example import write_example
from ultimo.flows import run
from ultimo.flows.reproduce import reproduce
from ultimo.models.registry import METHODS
from ultimo.storage import Store


def test_none_fails_and_each_is_reused_and_reproduced(tmp_path):
    config = write_example(tmp_path)
    text = config.read_text("utf-8").partition("[[models]]")[0].replace("10000", "20\nworkers = 1")
    for name, method in reversed(METHODS.items()):
        text += f'[[models]]\nmethod = "{name}"\nerrors = {list(method.offers)}\n'
        text += 'where = { portfolio = "Synthetic Retail" }\n'
        if (field := method.model_fields.get("loss_ratio")) and field.is_required():
            text += "loss_ratio = 0.7\n"
    config.write_text(text + '[[selection]]\nuse = "claim_glm"\n', "utf-8")
    run(config, valuation_date=date(1996, 12, 31), direct=True)
    first, second = run(config, direct=True), run(config, direct=True)
    for table in ("totals", "uncertainty"):
        assert first.table(table).query("status == 'failed'")["reason"].tolist() == []
    assert set(first.table("selected")["basis"]) == {"claim_glm"}
    assert not any("defect" in warning for warning in first.manifest["warnings"])
    assert second.manifest["segments_reused"] == 6
    assert reproduce(Store(tmp_path / "store"), first.id).faults == {}
