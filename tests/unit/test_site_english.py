import pytest

from gateway.config.templates import Templates
from gateway.server.site.english import agencys_sentence, in_english


@pytest.mark.parametrize(
    ("chinese", "english"),
    [
        ("東北沿海地區", "Northeast coast"),
        ("1至3公尺", "1-3 m"),
        ("芮氏規模６.０", "6.0 (Richter)"),
        ("台灣東部海域", "Sea east of Taiwan"),
        ("臺灣海峽南部、東沙島海面", "Taiwan Strait (south), Sea off Dongsha"),
        (
            "5弱 花蓮縣\n4級 南投縣、宜蘭縣",
            "5 lower: Hualien County\n4: Nantou County, Yilan County",
        ),
        (
            "花蓮縣政府南方  29.9  公里 (位於臺灣東部海域)",
            "Sea east of Taiwan, 29.9 km south of Hualien County Hall",
        ),
        ("中度颱風 海葵 HAIKUI", "Typhoon HAIKUI"),
        ("花蓮縣、某個地方", None),
    ],
)
def test_a_name_or_a_figure_is_given_in_english_only_if_all_of_it_is_known(chinese, english):
    assert in_english(Templates(), chinese) == english


@pytest.mark.parametrize(
    ("text", "sentence"),
    [
        ("持續至16:23氣象署；Flash flood possible nearby. CWA", "Flash flood possible nearby. CWA"),
        ("請注意防範 04/22 15:45 CWA 02-23491234", None),
        ("遠離河濱。TEST: Go indoors now.", "TEST: Go indoors now."),
        ("", None),
    ],
)
def test_the_agencys_english_is_the_end_of_its_text_for_phones(text, sentence):
    assert agencys_sentence(text) == sentence
