"""After a change, only the segments with changed documents are built again."""

from harness.proxy import Proxy

COUNT = 400  # four segments
QUERY = "//v"


def document(number, word="old"):
    return f"<d xmlns:p='urn:p'><?i?><v p:n='{number}'>{word} &lt;é</v>{'<pad/>' * 50}</d>"


def segment_files(cache):
    return {path.name for path in (cache.folder / "data").glob("*.sst")}


def test_a_database_sends_only_what_has_changed(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url, learn="off")
    name = basex.new_name()
    with basex.connect() as admin:
        admin.execute(f"CREATE DB {name}")
        admin.execute("CLOSE")
        admin.xquery(f"for $n in 1 to {COUNT} return db:add('{name}', "
                     f"parse-xml(replace(``[{document('NUMBER')}]``, 'NUMBER', string($n))), "
                     "$n || '.xml')")
    cache.add_view(name, QUERY)

    received = bytearray()
    relay.on_reply = lambda data: received.extend(data) or data
    put = "REPLACE" if basex.major < 10 else "PUT"
    writes = [(f"{put} 200.xml {document(200, 'new')}", 128),
              ("XQUERY replace value of node (//v)[3] with 'edited'", 128),
              (f"ADD TO added.xml {document(0)}", 17),
              ("RENAME 300.xml moved.xml", 128 + 17),
              ("DELETE 5.xml", 127),
              ("OPTIMIZE", 0)]
    with proxy.connect() as client, basex.connect() as direct:
        client.execute(f"OPEN {name}")
        direct.execute(f"OPEN {name}")
        for write, most in writes:
            received.clear()
            client.execute(write)
            assert proxy.until_hit(client, QUERY) == direct.xquery(QUERY)
            pulled = received.count(b"<pad/>") // 50
            assert min(most, 1) <= pulled <= most, write
        moved = f"doc('{name}/moved.xml')//v"
        assert proxy.until_hit(client, moved) == direct.xquery(moved)


def test_a_folder_is_read_only_where_it_has_changed(cache, tmp_path):
    folder = tmp_path / "documents"
    folder.mkdir()
    for number in range(COUNT):
        (folder / f"{number:03}.xml").write_text(document(number))
    cache.run("source", "add", "s", folder)
    cache.add_view("s", QUERY)
    before = segment_files(cache)

    (folder / "200.xml").write_text(document(200, "new"))
    assert cache.ask("s", "count(//v[starts-with(., 'new')])") == ("hit", ["1"])
    assert len(before - segment_files(cache)) == 1
    cache.run("view", "refresh", "s")
    assert not before & segment_files(cache)


def test_a_document_follows_the_files_that_it_takes_in(cache, tmp_path):
    folder = tmp_path / "documents"
    folder.mkdir()
    for number in range(COUNT):
        (folder / f"{number:03}.xml").write_text("<d/>")
    (folder / "000.xml").write_text("<!DOCTYPE d [<!ENTITY e SYSTEM '399.xml'>]><d><v>&e;</v></d>")
    (folder / "200.xml").write_text("<!DOCTYPE d SYSTEM 'words.dtd'><d><v>&w;</v></d>")
    (folder / "words.dtd").write_text("<!ENTITY w 'old'>")
    cache.run("source", "add", "s", folder)
    cache.add_view("s", QUERY)

    (folder / "399.xml").write_text("<e/>")
    assert cache.ask("s", QUERY) == ("hit", ["<v><e/></v>", "<v>old</v>"])
    (folder / "words.dtd").write_text("<!ENTITY w 'new'>")
    assert cache.ask("s", QUERY) == ("hit", ["<v><e/></v>", "<v>new</v>"])
