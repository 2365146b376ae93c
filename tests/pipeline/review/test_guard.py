from pathlib import Path

from stages.common.records import label_store
from tests.support.samples import draw


def test_only_the_user_gets_in_and_only_to_the_workspaces_images(served):
    client, item = served.client, served.item("crop_1.png")
    paths = ["", "main.js", "api/status", "texts.csv", f"crops/{item['id']}"]
    for path in paths:
        assert "default-src 'self'" in client.get(path).headers["content-security-policy"]
        assert client.get(path, headers={"Host": "localhost:9000"}).status_code == 200
        refused = [
            client.get(f"http://127.0.0.1:7000/{path}"),
            client.get(f"http://127.0.0.1:7000/sécret/{path}"),
            client.get(path, headers={"Host": "localhost.example:7000"}),
            client.get(path, headers={"Origin": "http://127.0.0.1:7001"}),
            client.get(path, headers={"Origin": "null"}),
        ]
        assert [reply.status_code for reply in refused] == [403] * 5
    body = [{"id": item["id"], "text": "x"}]
    assert client.post("api/answers", json=body, headers={"Origin": "http://a.example"}).is_error
    assert client.post("api/answers", content=b" " * 5_000_000).status_code == 413
    assert not label_store.read()

    draw("private").save("private.png")
    for path in ("crops/private.png", "images/..%2Fprivate.png", "..%2Fapp.py", "docs"):
        assert client.get(path).status_code == 404
    Path("private.png").replace("unlabelled/crop_2.png")
    assert "has changed" in client.get(f"crops/{served.item('crop_2.png')['id']}").json()["error"]
