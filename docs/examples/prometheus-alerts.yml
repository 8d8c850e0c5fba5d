groups:
  - name: pvsense
    rules:
      - alert: ModuleFault
        expr: pvsense_health{health=~"series_resistance|shunt|bypass_diode"} == 1
        for: 30m
        annotations:
          summary: "{{ $labels.instance }} reports {{ $labels.health }}"
      - alert: BoardSilent
        expr: up{job="pvsense"} == 0
        for: 18h  # longer than a night, for boards that the panel powers
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: RecordsDropped
        expr: increase(pvsense_dropped_records_total[1h]) > 0
        annotations:
          summary: "{{ $labels.instance }} cannot reach its broker, and its queue is full"
