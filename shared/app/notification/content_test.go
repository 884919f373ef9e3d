package notification

import "testing"

func TestARegionIsReadAsALocale(t *testing.T) {
	for filter, locales := range map[string]map[string]bool{
		"ru-RU": {"ru_RU": true, "RU-ru": true, "ru_RU.UTF-8": true, "en-RU": false, "ru-UA": false, "ru": false, "": false},
		"pt-PT": {"pt-PT": true, "pt-BR": false},
		"IR":    {"fa_IR@calendar=persian": true, "fa-IR-u-ca-persian": true, "fa-AF": false},
		"RU":    {"ru": true, "ru_UA": true, "en-RU": true, "uk-UA": false, "?": false},
		"zh-CN": {"zh-Hans-CN": true, "zh_CN_#Hans": true, "zh-Hant-TW": false},
	} {
		for locale, want := range locales {
			if got := inRegion(locale, filter); got != want {
				t.Errorf("%q in %q: got %v", locale, filter, got)
			}
		}
	}
}

func TestARegionThatIsNotUnderstoodWholeIsRefused(t *testing.T) {
	for filter, want := range map[string]bool{"pt_br": true, "IR": true, "zh-Hans-CN": true, "pt-Brazil": false, "ru-R": false, "xx-RU": false, "Russia": false} {
		_, err := readContent("", map[string]any{"title": "a", "body": "b", "targetSegment": map[string]any{"region": filter}})
		if (err == nil) != want {
			t.Errorf("%q: got %v", filter, err)
		}
	}
}
