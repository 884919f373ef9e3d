package health

import (
	"regexp"
	"strings"
	"sync"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// A node tells its trouble in English, as "cannot JOB: WHY; cannot JOB: WHY". It is
// understood and translated here, so that this holds for the nodes of every release.

// outcome says whether a node that is in trouble still lets its users in.
func (v *Vitals) outcome() Outcome {
	outcome := Connects
	for trouble := range strings.SplitSeq(strings.TrimPrefix(v.Trouble, "cannot "), "; cannot ") {
		job, _, _ := strings.Cut(trouble, ":")
		switch {
		case job == "count traffic", job == "refuse former users' open connections":
		case job == "update Xray's users" && v.Users > 0:
			outcome = CannotKnow
		default:
			return Fails
		}
	}
	return outcome
}

// troublePhrases have a * for each part that varies. What none of them covers, such as Xray's own words, stays in English.
var troublePhrases = []lang.Text{
	lang.T(`cannot reach Xray:`, `нет связи с Xray:`),
	lang.T(`cannot count traffic:`, `не удаётся считать трафик:`),
	lang.T(`cannot update Xray's users:`, `не удаётся обновить пользователей Xray:`),
	lang.T(`cannot refuse former users' open connections:`, `не удаётся закрыть доступ по открытым соединениям бывших пользователей:`),
	lang.T(`cannot pose as another site, so nobody can connect:`, `не работает маскировка под другой сайт, поэтому подключиться нельзя:`),

	lang.T(`nothing answers at *; start Xray, with * in its config, or correct --xray-api`, `по адресу $1 никто не отвечает; запустите Xray с $2 в конфигурации или исправьте --xray-api`),
	lang.T(`if signpost set the server up, run * on it`, `если сервер настраивал signpost, выполните на нём $1`),
	lang.T(`the connection has ended; if that lasts, check that it is Xray's API which listens at`, `соединение прервано; если это повторяется, проверьте, что именно API Xray слушает адрес`),
	lang.T(`add * to "services" under "api" in Xray's config, and restart Xray`, `добавьте $1 в "services" раздела "api" в конфигурации Xray и перезапустите Xray`),
	lang.T(`add * to Xray's config, and restart Xray`, `добавьте $1 в конфигурацию Xray и перезапустите Xray`),
	lang.T(`this Xray is too old to have *; upgrade it`, `в этом старом Xray нет $1; обновите его`),
	lang.T(`the reply to * is over * MiB; restart Xray, which clears the counters of former users`, `ответ на $1 больше $2 МиБ; перезапустите Xray, чтобы сбросить счётчики бывших пользователей`),
	lang.T(` failed in Xray:`, ` — ошибка в Xray:`),
	lang.T(`a test request did not reach Xray on loopback; run the node in the same network as Xray`, `пробный запрос не дошёл до Xray по локальному адресу; запустите узел в одной сети с Xray`),
	lang.T(`save the node's state:`, `не сохраняется состояние узла:`),

	lang.T(`no inbound has the tag *; give --inbound one of`, `нет входящего подключения с тегом $1; укажите в --inbound одно из`),
	lang.T(`the inbound * is *; only VLESS, Trojan, VMess and Shadowsocks can be managed`, `подключение $1 работает по $2, а узел управляет только VLESS, Trojan, VMess и Shadowsocks`),
	lang.T(`the inbound * is *, which has no flow; give it as`, `подключение $1 работает по $2, где нет flow; укажите его как`),
	lang.T(`the inbound * takes one user only; give it an AES method, and any one user under "clients", and restart Xray`,
		`подключение $1 принимает только одного пользователя; задайте ему метод AES и любого пользователя в "clients" и перезапустите Xray`),
	lang.T(`the inbound * cannot have the cipher *; give it as`, `у подключения $1 не может быть шифра $2; укажите его как`),
	lang.T(`there are more than * active subscriptions, so some are left out; raise --max-users if the server can take them`,
		`активных подписок больше $1, поэтому часть не обслуживается; увеличьте --max-users, если сервер выдержит`),

	lang.T(`the target * cannot be found: lookup *: no address`, `сайт $1 не находится в DNS`),
	lang.T(`the target * does not answer`, `сайт $1 не отвечает`),
	lang.T(`the target * does not speak TLS 1.3 with X25519 under the name`, `сайт $1 не поддерживает TLS 1.3 с X25519 под именем`),
	lang.T(`give "target" in Xray's config a site that works, and restart Xray`, `укажите в "target" конфигурации Xray работающий сайт и перезапустите Xray`),
}

var troublePatterns = sync.OnceValue(func() (patterns []*regexp.Regexp) {
	for _, phrase := range troublePhrases {
		patterns = append(patterns, regexp.MustCompile(strings.ReplaceAll(regexp.QuoteMeta(phrase.EN), `\*`, `([^;]+?)`)))
	}
	return patterns
})

func translateTrouble(trouble string) lang.Text {
	russian := trouble
	for i, pattern := range troublePatterns() {
		russian = pattern.ReplaceAllString(russian, troublePhrases[i].RU)
	}
	return lang.T(trouble, russian)
}
